"""Stopping in order on SIGTERM, Ctrl-C or a closed terminal."""

import asyncio
import signal
from collections.abc import Callable, Coroutine
from typing import Any


def on_stop_signal(stop: Callable[[], object]) -> None:
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    for number in numbers:
        asyncio.get_running_loop().add_signal_handler(number, stop)


async def until_signalled(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    on_stop_signal(task.cancel)
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()
