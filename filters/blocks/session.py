"""One symbol's session: closes its blocks in order, and tells quiet from outage."""

from functools import lru_cache

import numpy as np

from volstream.filters.base import Floats, Snapshot
from volstream.filters.blocks.records import Block, Day
from volstream.filters.blocks.settings import BlockSettings
from volstream.filters.blocks.tally import SessionTally
from volstream.filters.realized import realized_measures
from volstream.filters.sessions import Session


@lru_cache(maxsize=64)
def block_bounds(session: Session, seconds: int) -> list[tuple[int, int]]:
    """Each block's `[start, end)` in epoch seconds, anchored at the open and after each break."""
    return [
        (start, min(start + seconds, close))
        for opening, close in session.spans
        for start in range(opening, close, seconds)
    ]


class SessionBlocks:
    def __init__(self, session: Session, settings: BlockSettings) -> None:
        self.session = session
        self.bounds = block_bounds(session, settings.seconds)
        self.closed = 0
        self._settings = settings
        self._tally = SessionTally(session.seconds, settings.sampling_seconds)
        self._quiet_run = 0
        self._in_outage = False
        self._missing_blocks = 0
        self._held_seconds = 0

    def reopens_at(self, number: int) -> bool:
        """Whether this block is the first of the session, or the first after a break."""
        return number == 0 or self.bounds[number][0] != self.bounds[number - 1][1]

    def close_empty_block(self, gap: bool) -> Block:
        start, end = self.bounds[self.closed]
        return self.close_block(np.zeros(end - start), 0, 0, gap)

    def close_block(self, prices: Floats, ticks: int, held_seconds: int, gap: bool) -> Block:
        number = self.closed
        self.closed += 1
        if self.reopens_at(number):
            self._tally.reopen()
        squares, fourths, moves, so_far = self._tally.add(prices, ticks)
        missing = self._judge(ticks, gap)
        self._held_seconds += held_seconds
        scale = self.session.regular_seconds / len(prices)
        last = self.closed == len(self.bounds)
        return Block(
            session=self.session,
            number=number,
            end=self.bounds[number][1],
            seconds=len(prices),
            rv=squares * scale,
            quarticity=fourths * scale * scale,
            moves=moves,
            ticks=ticks,
            price=so_far.close,
            quiet_run=self._quiet_run,
            gap=gap,
            missing=missing,
            last=last,
            so_far=so_far,
            held_seconds=held_seconds,
            complete=1 - self._missing_blocks / len(self.bounds) >= self._settings.complete_share,
            day=self._day() if last else None,
        )

    def _judge(self, ticks: int, gap: bool) -> bool:
        """Whether the block is missing. The one that ends an outage holds all of its movement."""
        if ticks:
            missing, self._in_outage, self._quiet_run = self._in_outage, False, 0
            self._missing_blocks += missing
            return missing
        self._quiet_run += 1
        if self._in_outage:
            self._missing_blocks += 1
        elif gap or self._quiet_run >= self._settings.outage_blocks:
            self._in_outage = True
            self._missing_blocks += self._quiet_run
        return self._in_outage

    def _day(self) -> Day:
        return Day(
            measures=realized_measures(self._tally.sampled_returns()),
            blocks=len(self.bounds),
            missing_blocks=self._missing_blocks,
            held_seconds=self._held_seconds,
        )

    def snapshot(self) -> Snapshot:
        # The hours are stored, not looked up again: a calendar library may revise them.
        return {
            "date": self.session.date,
            "spans": [list(span) for span in self.session.spans],
            "regular_seconds": self.session.regular_seconds,
            "closed": self.closed,
            "quiet_run": self._quiet_run,
            "in_outage": self._in_outage,
            "missing_blocks": self._missing_blocks,
            "held_seconds": self._held_seconds,
            "tally": self._tally.snapshot(),
        }

    @classmethod
    def from_snapshot(cls, snapshot: Snapshot, settings: BlockSettings) -> "SessionBlocks":
        spans = tuple((start, end) for start, end in snapshot["spans"])
        blocks = cls(Session(snapshot["date"], spans, snapshot["regular_seconds"]), settings)
        blocks.closed = snapshot["closed"]
        blocks._quiet_run = snapshot["quiet_run"]
        blocks._in_outage = snapshot["in_outage"]
        blocks._missing_blocks = snapshot["missing_blocks"]
        blocks._held_seconds = snapshot["held_seconds"]
        blocks._tally.restore(snapshot["tally"])
        return blocks
