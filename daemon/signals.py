"""Stopping in order on SIGTERM, Ctrl-C or a closed terminal."""

import asyncio
import signal
from collections.abc import Callable, Collection, Coroutine
from typing import Any


def on_stop_signal(stop: Callable[[], object]) -> None:
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    for number in numbers:
        asyncio.get_running_loop().add_signal_handler(number, stop)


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
