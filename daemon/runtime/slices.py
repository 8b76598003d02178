"""Long work on the event loop, with turns for the rest."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

from volstream.daemon.clock import Clock

SLICE_SECONDS = 0.01  # of work, before the event loop has its turn

Item = TypeVar("Item")


async def in_slices(items: Iterable[Item], clock: Clock) -> AsyncIterator[Item]:
    """The items, with a turn for the event loop whenever working on them has taken a slice."""
    pause = clock.monotonic() + SLICE_SECONDS
    for item in items:
        yield item
        if clock.monotonic() > pause:
            await asyncio.sleep(0)
            pause = clock.monotonic() + SLICE_SECONDS
