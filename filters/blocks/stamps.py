"""Keeps one absurd stamp from moving a symbol's clock."""

from collections.abc import Container
from typing import NamedTuple

from volstream.filters.inputs.ticks import NANOSECONDS, Kind

# Longer than any weekend or holiday closure that is routine.
WEEK = 7 * 86_400 * NANOSECONDS
_MOST_HELD = 4  # bounds what a feed of random stamps can make a symbol keep


class TickRow(NamedTuple):
    kind: int
    time: int
    price: float
    size: float
    id: int


class Arrival(NamedTuple):
    """What the wall clock knew when a batch came. A file has none."""

    time: int
    horizon: int  # a later stamp is in the future
    live: Container[str]

    def rules_out(self, symbol: str, stamp: int, clock: int | None, max_jump: int) -> bool:
        """Whether this is a leap from the present to the future. A simulation walks there."""
        if clock is not None and (clock > self.horizon or stamp <= clock + max_jump):
            return False
        if symbol in self.live:
            return stamp > self.horizon
        return clock is not None and self.time - WEEK < clock and stamp > self.time + WEEK


class StampCheck:
    """Holds a row that is far ahead of the clock until a later row agrees or disagrees with it.

    A symbol's first row is held too, as there is no clock to compare it with.
    """

    def __init__(self, max_jump: int) -> None:
        self.max_jump = max_jump
        self.held: list[TickRow] = []

    def review(self, row: TickRow, clock: int | None) -> tuple[list[TickRow], list[TickRow]]:
        """The rows now believed, in order, and the held ones that have proved absurd."""
        if clock is not None and row.time < clock - self.max_jump:
            return [row], []  # a straggler says nothing about the future
        believed = sorted(
            (held for held in self.held if self._agree(held, row, clock)), key=lambda r: r.time
        )
        if believed:
            self.held = [held for held in self.held if held not in believed]
            clock = believed[-1].time
        near = clock is not None and row.time <= clock + self.max_jump
        if near or row.kind == Kind.TIMER:
            return [*believed, row], self._drop(len(self.held))
        dropped = self._drop(len(self.held) if believed else len(self.held) + 1 - _MOST_HELD)
        self.held.append(row)
        return believed, dropped

    def finish(self, clock: int | None) -> tuple[list[TickRow], list[TickRow]]:
        """As `review`, when no further row will come: believe what is plausible by itself."""
        trades = [held for held in self.held if held.kind <= Kind.TRADE]
        believed = [held for held in trades if clock is None or held.time <= clock + WEEK][-1:]
        self.held = []
        return believed, [held for held in trades if held not in believed]

    def _agree(self, held: TickRow, row: TickRow, clock: int | None) -> bool:
        anchored = clock is not None and held.time <= clock + WEEK
        return held.time - self.max_jump <= row.time and (anchored or row.time <= held.time + WEEK)

    def _drop(self, count: int) -> list[TickRow]:
        count = max(count, 0)
        dropped, self.held = self.held[:count], self.held[count:]
        return dropped
