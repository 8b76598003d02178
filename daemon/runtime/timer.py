"""What the wall clock asks of a pipeline: closing quiet symbols' blocks, and expiring idle ones."""

import asyncio
import time
from collections.abc import AsyncIterator

from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.settings.load import Settings
from volstream.filters.ticks import NANOSECONDS, Kind, Ticks

BEAT_SECONDS = 0.25
_OVERSLEPT_SECONDS = 0.5


async def beats() -> AsyncIterator[int]:
    """The wall clock in nanoseconds, on each quarter second.

    Beats are left out after the process has stood still, until what piled up has been read.
    """
    left_out = 0
    while True:
        wait = BEAT_SECONDS - time.time() % BEAT_SECONDS
        expected = time.time() + wait
        await asyncio.sleep(wait)
        left_out = 4 if abs(time.time() - expected) > _OVERSLEPT_SECONDS else max(left_out - 1, 0)
        if not left_out:
            yield time.time_ns()


class Timer:
    def __init__(self, settings: Settings) -> None:
        self._enabled = settings.timer.enabled
        self._grace = round(settings.timer.grace_seconds * NANOSECONDS)
        self._usual_lag = round(settings.blocks.lateness / 2 * NANOSECONDS)
        days = settings.state.expire_days
        self._lifetime = None if days is None else days * 86_400 * NANOSECONDS
        self._next_expiry = 0

    def moves(self, pipeline: Pipeline, now: int, connected_at: int) -> Ticks:
        """Timer rows for the live symbols that have a block to close.

        The timer runs as far behind as the feed does, so that a backlog is never late. After a
        connection, a symbol's publisher may still hold one: the timer waits for a newer stamp.
        """
        moved_to = now - max(0, pipeline.activity.lag(now) - self._usual_lag)
        since = connected_at if now < connected_at + self._grace else 0
        seen = pipeline.activity.symbols
        due = pipeline.engine.due(moved_to) if self._enabled else []
        symbols = [s for s in due if seen[s].live and seen[s].newest >= since]
        return Ticks.signal(Kind.TIMER, symbols, moved_to)

    def expired(self, pipeline: Pipeline, now: int, connected_at: int) -> tuple[str, ...]:
        if self._lifetime is None or now < max(self._next_expiry, connected_at + self._grace):
            return ()
        self._next_expiry = now + NANOSECONDS
        idle_since = now - self._lifetime
        return tuple(s for s, seen in pipeline.activity.symbols.items() if seen.at < idle_since)
