"""Ending tasks that use aiomqtt."""

import asyncio
from collections.abc import Collection
from typing import Any

_GOODBYE_SECONDS = 2.0  # to disconnect in order


async def cancel_until_done(tasks: Collection[asyncio.Task[Any]]) -> None:
    """A cancellation is lost if it comes with the broker's answer, or with its hanging up."""
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=_GOODBYE_SECONDS)
