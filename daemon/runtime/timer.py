"""What the wall clock asks of a pipeline: closing quiet symbols' blocks, and expiring idle ones."""

import asyncio
from collections.abc import AsyncIterator

from volstream.daemon.clock import Clock
from volstream.daemon.runtime.activity import ARRIVALS_FOR_A_HABIT, FAR_BEYOND
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.rows import LastSeen
from volstream.filters.blocks.symbol import OpenBlock
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

BEAT_SECONDS = 0.25  # a quarter of the shortest block
_OVERSLEPT_SECONDS = 2 * BEAT_SECONDS
_BEATS_TO_CATCH_UP = 4  # a second, in which to read what piled up
_DELAY_MARGIN = 1.5  # the next delay may well be above the worst so far
_BACKLOG_SECONDS = 3  # the least that the timer waits for the rest of a backlog


async def beats(clock: Clock) -> AsyncIterator[int]:
    """The wall clock in nanoseconds, on each quarter second.

    Beats are left out after the process has stood still, until what piled up has been read.
    """
    left_out = 0
    while True:
        due = (clock.time() // BEAT_SECONDS + 1) * BEAT_SECONDS
        await asyncio.sleep(due - clock.time())
        overslept = abs(clock.time() - due) > _OVERSLEPT_SECONDS
        left_out = _BEATS_TO_CATCH_UP if overslept else max(left_out - 1, 0)
        if not left_out:
            yield clock.time_ns()


class Timer:
    def __init__(self, settings: Settings) -> None:
        self.settings, self._enabled = settings, settings.timer.enabled
        self._grace = round(settings.timer.grace_seconds * NANOSECONDS)
        self._usual_lag = round(settings.blocks.lateness / 2 * NANOSECONDS)
        self._max_wait = round(settings.timer.max_wait_seconds * NANOSECONDS)
        self._backlog_wait = max(self._grace, _BACKLOG_SECONDS * NANOSECONDS)
        days = settings.state.expire_days
        self._lifetime = None if days is None else days * 86_400 * NANOSECONDS
        self._next_expiry = 0

    def moves(self, pipeline: Pipeline, now: int, connected_at: int) -> Ticks:
        """Timer rows for the live symbols that have a block to close.

        For each it runs as far behind as that feed may be, and waits out a stall. After a
        connection, a symbol's publisher may still hold a backlog: it waits for a newer stamp.
        """
        engine, activity = pipeline.engine, pipeline.activity
        since = connected_at if now < connected_at + self._grace else 0
        stalled, moves = [], {}
        is_needed = self._enabled and any(seen.live for seen in activity.symbols.values())
        for symbol in engine.blocks.due(now) if is_needed else []:
            seen = activity.symbols[symbol]
            if not seen.live or seen.newest < since:
                continue
            moved_to, block = self._feed_time(seen, now), engine.blocks[symbol].open_block
            if block and block.bar_length:
                # A block closes itself with its last bar, which a poller may send a bar late.
                moved_to -= block.bar_length
            is_simulation = (
                block is not None and (engine.blocks.clock(symbol) or 0) > now + activity.near
            )
            if is_simulation or not engine.blocks[symbol].is_due(moved_to):
                continue
            if block and self._is_stalled(seen, block, moved_to):
                if not seen.stalled and seen.newest >= block.opened:
                    stalled.append(symbol)
                if moved_to < max(seen.newest, block.opened) + self._max_wait:
                    continue
            moves[symbol] = moved_to
        timer = Ticks.signal(Kind.TIMER, list(moves))
        timer.rows["time"] = list(moves.values())
        return Ticks.concat([Ticks.signal(Kind.STALL, stalled), timer]) if stalled else timer

    def _feed_time(self, seen: LastSeen, now: int) -> int:
        """The stamp up to which this feed should have sent everything."""
        behind = round(_DELAY_MARGIN * seen.learned_delay)
        if now < seen.at + self._backlog_wait:
            behind = max(behind, seen.backlog)
        return max(now - max(0, behind - self._usual_lag), min(seen.newest, now))

    def _is_stalled(self, seen: LastSeen, block: OpenBlock, time: int) -> bool:
        """A busy symbol's next tick costs little to wait for, so any unusual silence counts."""
        has_habit = seen.arrivals >= ARRIVALS_FOR_A_HABIT and seen.observed >= block.length
        if not has_habit or seen.newest >= block.end:
            return False
        far = FAR_BEYOND * seen.longest_pause
        usual = seen.longest_pause if far <= block.length else far
        return min(time, block.shuts) - max(seen.newest, block.opened) > usual + self._usual_lag

    def expired(self, pipeline: Pipeline, now: int, connected_at: int) -> tuple[str, ...]:
        if self._lifetime is None or now < max(self._next_expiry, connected_at + self._grace):
            return ()
        self._next_expiry = now + NANOSECONDS
        idle_since = now - self._lifetime
        return tuple(s for s, seen in pipeline.activity.symbols.items() if seen.at < idle_since)
