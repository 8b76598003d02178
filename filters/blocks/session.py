"""One symbol's session, whose blocks close in order."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volstream.filters.blocks import bars
from volstream.filters.blocks.closing import (
    END,
    Progress,
    RunInput,
    SessionArrays,
    SessionRules,
    close_blocks,
)
from volstream.filters.blocks.noise import NoiseFilter
from volstream.filters.blocks.pauses import DailyPauses
from volstream.filters.blocks.plausibility import learn_session
from volstream.filters.blocks.records import SessionTotals
from volstream.filters.blocks.run import BlockRow, BlockRun
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.tally import SessionTally
from volstream.filters.core.base import Ints, Records
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.inputs.sessions import Session
from volstream.filters.measures.realized import realized_measures


@lru_cache(maxsize=64)
def bounds_table(session: Session, seconds: int) -> Ints:
    """Each block's start, its end, and the close of its span, in epoch seconds.

    Blocks are anchored at the open and after each break.
    """
    parts = []
    for opening, close in session.spans:
        starts = np.arange(opening, close, seconds)
        ends = np.minimum(starts + seconds, close)
        parts.append(np.column_stack([starts, ends, np.full(len(starts), close)]))
    return np.concatenate(parts)


@lru_cache(maxsize=64)
def block_bounds(session: Session, seconds: int) -> list[tuple[int, int]]:
    """Each block's `[start, end)`."""
    starts, ends, _ = bounds_table(session, seconds).T.tolist()
    return list(zip(starts, ends, strict=True))


class Learned(NamedTuple):
    """What a symbol carries from one session to the next."""

    noise: NoiseFilter
    pauses: DailyPauses
    bars: bars.BarFilter
    stillness: Records
    recent_sessions: Records


class SessionBlocks(Stateful):
    session: Stored[Session]  # not looked up again, as a calendar library may revise the hours
    closed: Stored[int] = 0
    previous_close: Stored[float | None]
    _tally: Stored[SessionTally]
    _progress: Stored[Records]
    _paused_blocks: Stored[int] = 0  # the missing ones that are missing every day

    def __init__(
        self,
        symbol: str,
        session: Session,
        rules: BlockRules,
        learned: Learned,
        previous_close: float | None = None,
    ) -> None:
        settings = rules.blocks
        self.session, self.previous_close = session, previous_close
        self.bounds = block_bounds(session, settings.seconds)
        self._symbol, self._settings, self._pauses = symbol, settings, learned.pauses
        self._following = rules.calendar.session_at(session.close)
        self._tally = tally = SessionTally(session.seconds, settings.sampling_seconds)
        self._progress = Progress.zeros(1).copy()
        fixed = SessionRules(
            sampling_seconds=settings.sampling_seconds,
            outage_blocks=settings.outage_blocks,
            session_seconds=session.seconds,
            regular_seconds=session.regular_seconds,
            year_seconds=session.regular_seconds * rules.calendar.sessions_per_year,
            following_end=bounds_table(self._following, settings.seconds).item(0, END),
            previous_close=previous_close or 0.0,
            max_overnight_return=rules.cleaning.max_overnight_return,
            return_share=bars.RETURN_SHARE,
            denoise=settings.denoise,
        )
        self._arrays = SessionArrays(
            fixed.array(),
            bounds_table(session, settings.seconds),
            self._progress,
            tally.state,
            tally.returns,
            tally.autocovariances.arrays,
            learned.noise.state,
            learned.bars.state,
            learned.stillness,
            learned.recent_sessions,
        )

    def reopens_at(self, number: int) -> bool:
        """Whether this block is the first of the session, or the first after a break."""
        return number == 0 or self.bounds[number][0] != self.bounds[number - 1][1]

    def close(self, count: int, given: RunInput) -> BlockRun:
        """The next so many blocks."""
        first, rows = self.closed, BlockRow.zeros(count)
        self.closed += count
        if not first:
            self._pauses.count_usual(self.session.date, len(self.bounds), range(0))
        missing = self._progress["missing_blocks"].item()
        rows["complete"] = self._is_complete(missing)
        if close_blocks(self._arrays, given, first, rows):
            self._count_missing(rows, first, missing)
        day = self._totals() if self.closed == len(self.bounds) else None
        if day and (last := BlockRow.at(rows, -1)).complete:
            learn_session(self._arrays.recent_sessions, last)
        seconds = self._settings.seconds
        return BlockRun(rows, self._symbol, self.session, self._following, seconds, day)

    def _count_missing(self, rows: Records, first: int, missing: int) -> None:
        """Pauses that come every day do not count against a session."""
        newly_missing, complete = rows["newly_missing"], rows["complete"]
        for i in np.flatnonzero(newly_missing).tolist():
            count, closed = newly_missing.item(i), first + i + 1
            missing += count
            self._paused_blocks += self._pauses.count_usual(
                self.session.date, len(self.bounds), range(closed - count, closed)
            )
            complete[i:] = self._is_complete(missing)

    def _is_complete(self, missing: int) -> bool:
        lost = (missing - self._paused_blocks) / (len(self.bounds) - self._paused_blocks)
        return 1 - lost >= self._settings.complete_share

    def _totals(self) -> SessionTotals:
        progress = Progress.at(self._progress)
        return SessionTotals(
            measures=realized_measures(self._tally.sampled_returns()),
            blocks=len(self.bounds),
            missing_blocks=progress.missing_blocks,
            held_seconds=progress.held_seconds,
        )
