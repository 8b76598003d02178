"""Daily observations of one symbol: what the daily models are fitted to."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from volstream.filters.base import Floats, Snapshot
from volstream.filters.errors import VolstreamError


@dataclass(frozen=True, slots=True)
class DailySeries:
    """Equal-length columns, oldest first, NaN where unknown.

    `rv` and `bpv` are decimal variances per session, `ret` is the day's decimal log return,
    `log_range` is ln(high) - ln(low), and `trades` counts the day's trades.
    """

    date: NDArray[np.datetime64]
    rv: Floats
    bpv: Floats
    ret: Floats
    log_range: Floats
    trades: Floats

    def __len__(self) -> int:
        return len(self.date)

    def __getitem__(self, days: slice | NDArray[np.bool_]) -> Self:
        return type(self)(*(getattr(self, column.name)[days] for column in fields(self)))

    def columns(self) -> dict[str, NDArray[Any]]:
        return {column.name: getattr(self, column.name) for column in fields(self)}

    def followed_by(self, later: Self, keep: int | None = None) -> Self:
        """Both series in one, or a copy of their last `keep` days."""
        pairs = zip(self.columns().values(), later.columns().values(), strict=True)
        return type(self)(*(np.concatenate(pair)[-keep if keep else 0 :].copy() for pair in pairs))

    def snapshot(self) -> Snapshot:
        columns = {name: column.copy() for name, column in self.columns().items()}
        return {**columns, "date": self.date.astype(np.int64)}

    @classmethod
    def from_snapshot(cls, snapshot: Snapshot) -> Self:
        return cls.of(**snapshot)

    @classmethod
    def of(cls, date: ArrayLike, **columns: ArrayLike) -> Self:
        """A series from dates and whichever columns are known."""
        dates = np.array(date, "datetime64[D]")
        values = {column.name: np.full(len(dates), np.nan) for column in fields(cls)[1:]}
        for name, column in columns.items():
            if name not in values:
                raise VolstreamError(f"no daily column {name!r}; there are {', '.join(values)}")
            values[name][:] = column
        return cls(dates, **values)
