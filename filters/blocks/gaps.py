"""The span of one symbol's time in which ticks may have been lost."""

from volstream.filters.core.state import Stateful, Stored
from volstream.filters.inputs.ticks import NANOSECONDS

_UNTIL_NEXT_TRADE = 2**62


class GapWatch(Stateful):
    """Stamps are epoch nanoseconds. Those under `late_before` belong to closed blocks."""

    _gap: Stored[tuple[int, int]] = (0, 0)
    _gap_in_doubt: Stored[bool] = False  # it is a stall, which a backlog may yet fill
    timed: Stored[bool] = False  # the timer has moved the clock since the last trade

    @property
    def awaits_trade(self) -> bool:
        return self.timed or self._gap[1] == _UNTIL_NEXT_TRADE

    def begin(self, clock: int | None, late_before: int, *, in_doubt: bool = False) -> None:
        still_open = self._gap[1] >= late_before
        self._gap_in_doubt = in_doubt and (self._gap_in_doubt or not still_open)
        self._gap = (self._gap[0] if still_open else clock or 0, _UNTIL_NEXT_TRADE)

    def end(self, time: int, block_length: int) -> None:
        """A trade has come in time."""
        if self._gap[1] == _UNTIL_NEXT_TRADE:
            filled = self._gap_in_doubt and time < self._gap[0] + block_length
            self._gap = (0, 0) if filled else (self._gap[0], time)
        self.timed = self._gap_in_doubt = False

    @property
    def seconds(self) -> tuple[int, int]:
        """The epoch seconds in which the gap begins and ends."""
        return self._gap[0] // NANOSECONDS, self._gap[1] // NANOSECONDS
