"""Plays recorded ticks at a multiple of the speed at which they happened."""

import asyncio
import itertools
from collections.abc import AsyncIterator

import numpy as np

from volstream.feeds.clock import SupportsTime
from volstream.filters.core.base import Floats
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

LONGEST_PAUSE = 60.0  # seconds of market time, so that nobody sits through a weekend
STEP = 0.05  # seconds of real time whose ticks go out together


class Pacer:
    def __init__(self, speed: float, clock: SupportsTime) -> None:
        self._speed, self._clock = speed, clock
        self._last_stamp: float | None = None
        self._elapsed = 0.0
        self._start: float | None = None

    def schedule(self, ticks: Ticks) -> Floats:
        """When each tick is due, in real seconds from the first of all. Call once a batch."""
        stamps = ticks.rows["time"] / NANOSECONDS
        steps = np.diff(stamps, prepend=self._last_stamp or stamps[0])
        # Steps back count too, so that a stray stamp is cancelled by the return from it.
        elapsed = self._elapsed + np.cumsum(np.clip(steps, -LONGEST_PAUSE, LONGEST_PAUSE))
        self._last_stamp, self._elapsed = stamps[-1], elapsed[-1]
        return np.maximum.accumulate(elapsed) / self._speed

    async def play(self, ticks: Ticks) -> AsyncIterator[Ticks]:
        """The batch in parts, each when it is due."""
        if not len(ticks):
            return
        if self._start is None:
            self._start = self._clock.monotonic()
        due = self.schedule(ticks)
        edges = [0, *(np.flatnonzero(np.diff(due // STEP)) + 1).tolist(), len(ticks)]
        for start, stop in itertools.pairwise(edges):
            await asyncio.sleep(self._start + due[stop - 1] - self._clock.monotonic())
            yield ticks[start:stop]
