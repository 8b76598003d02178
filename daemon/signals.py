"""Stopping in order on SIGTERM, Ctrl-C or a closed terminal."""

import asyncio
import signal
from collections.abc import Callable, Collection, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any


def _stop_signals() -> list[signal.Signals]:
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    return numbers


def on_stop_signal(stop: Callable[[], object]) -> None:
    for number in _stop_signals():
        asyncio.get_running_loop().add_signal_handler(number, stop)


@contextmanager
def stop_signals_interrupt() -> Iterator[None]:
    """Without an event loop: each acts as Ctrl-C does, so that temporary files are removed."""
    before = {n: signal.signal(n, signal.default_int_handler) for n in _stop_signals()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


async def cancel(tasks: Collection[asyncio.Task[Any]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)


async def unless_set(stop: asyncio.Event, work: Coroutine[Any, Any, None]) -> bool:
    """Do the work, or cancel it once `stop` is set. True if it was done."""
    task, stopped = asyncio.create_task(work), asyncio.create_task(stop.wait())
    try:
        await asyncio.wait([task, stopped], return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel([task, stopped])
    if not task.cancelled():
        task.result()
    return not task.cancelled()


async def until_signalled(work: Coroutine[Any, Any, None]) -> None:
    stop = asyncio.Event()
    on_stop_signal(stop.set)
    await unless_set(stop, work)
