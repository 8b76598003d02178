"""Ticks in many batches, and what a library call says of those that it dropped."""

import warnings
from collections.abc import Iterable, Mapping

from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.tables import DataFrame, Lazy, refuse_as_rows
from volstream.filters.inputs.ticks import Ticks

# The drops that a caller can do something about, and what.
_CURES = {
    "absurd_time": "times must lie between 1980 and 2100",
    "outside_session": "check the zone, or give a calendar= other than {calendar}, such as '24/7'",
    "late": "sort the rows by time",
    "bad_price": "prices must be above 0",
}
# Trades outside the session are usual; of the other drops, more than this share is not.
_USUAL_SHARE = 0.01


class TickBatches(Lazy[Ticks]):
    """An iterator of `Ticks`, which `to_frame` puts in one table."""

    def __init__(self, batches: Iterable[Ticks], *, endless: bool = False) -> None:
        super().__init__(batches)
        self._endless = endless

    __array__ = refuse_as_rows

    def __repr__(self) -> str:
        return "<TickBatches: iterate over it, or call to_frame()>"

    def to_frame(self) -> DataFrame:
        """All the batches as one pandas frame, with the columns of `Ticks.to_frame`."""
        if self._endless:
            raise VolstreamError("these ticks never end; give a number of sessions: ticks(5)")
        return Ticks.concat(self._all()).to_frame()


def account_for_drops(counts: Mapping[str, int], calendar: str, what: str = "the input") -> None:
    """Raises if no tick was taken, and warns if many were dropped. Takes counts by reason."""
    taken = counts["taken"]
    told = [
        f"{counts[reason]:,} dropped as {reason} ({cure.format(calendar=calendar)})"
        for reason, cure in _CURES.items()
        if counts.get(reason, 0) > taken * (1 if reason == "outside_session" else _USUAL_SHARE)
    ]
    if not taken:
        cause = "; ".join(told) or "it is empty, or an iterator that was read before"
        raise VolstreamError(f"{what} has no tick or bar that can be used: {cause}")
    if told:
        warnings.warn(f"of {what}, {taken:,} were taken and {'; '.join(told)}", stacklevel=3)
