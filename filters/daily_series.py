"""Daily observations of one symbol: what the daily models are fitted to."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from volstream.filters.base import Floats, Snapshot
from volstream.filters.errors import VolstreamError

Measure: TypeAlias = Literal["rv", "bpv", "rv_subsampled", "tsrv", "rk", "preaveraged"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
ROBUST_MEASURES = MEASURES[2:]


def _not_given() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, slots=True)
class DailySeries:
    """Equal-length columns, oldest first, NaN where unknown.

    `ret` is the day's decimal log return, `log_range` is ln(high) - ln(low), and `trades` counts
    the day's trades. The other columns are decimal variances per session.
    """

    date: NDArray[np.datetime64]
    rv: Floats
    bpv: Floats
    ret: Floats
    log_range: Floats
    trades: Floats
    rv_subsampled: Floats = field(default_factory=_not_given)
    tsrv: Floats = field(default_factory=_not_given)
    rk: Floats = field(default_factory=_not_given)
    preaveraged: Floats = field(default_factory=_not_given)

    def __post_init__(self) -> None:
        for name in ROBUST_MEASURES:
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self), np.nan))

    def measure(self, name: Measure) -> Floats:
        """That column, with `rv` standing in on the days that lack it."""
        own = getattr(self, name)
        return np.where(np.isnan(own), self.rv, own)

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
