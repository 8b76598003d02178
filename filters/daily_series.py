"""Daily observations of one symbol: what the daily models are fitted to."""

import pkgutil
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from volstream.filters.base import Floats, Snapshot
from volstream.filters.errors import VolstreamError

Measure: TypeAlias = Literal["rv", "bpv", "rv_subsampled", "tsrv", "rk", "preaveraged"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
ROBUST_MEASURES = MEASURES[2:]
# How `rv` was spread within the day, which the ensemble takes into account.
SHAPE_COLUMNS = ("quarticity", "semivariance_down", "rv_last_hour")
# Tables are read by the rules for files, which lie in a layer above this one. So their reader is
# named as text, and is loaded only when a table is given.
_TABLE_READER = "volstream.feeds.files.daily:read_unattended"
_UNKNOWN = np.broadcast_to(np.nan, 2**31 - 1)


def _not_given() -> Floats:
    return np.empty(0)


def _is_unknown(column: NDArray[Any]) -> bool:
    return column.dtype.kind == "f" and bool(np.isnan(column).all())


def _kept(column: NDArray[Any]) -> NDArray[Any]:
    """A copy, or for a column that is all unknown a read-only view that takes no memory."""
    return _UNKNOWN[: len(column)] if _is_unknown(column) else column.copy()


@dataclass(frozen=True, slots=True)
class DailySeries:
    """Equal-length columns, oldest first, NaN where unknown.

    `ret` is the day's decimal log return, `log_range` is ln(high) - ln(low), and `trades` counts
    the day's trades. `quarticity` is n/3 times the sum of the fourth powers of the n returns in
    `rv`. The other columns are decimal variances per session: `semivariance_down` and
    `rv_last_hour` are the parts of `rv` from falls and from the last hour.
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
    quarticity: Floats = field(default_factory=_not_given)
    semivariance_down: Floats = field(default_factory=_not_given)
    rv_last_hour: Floats = field(default_factory=_not_given)

    def __post_init__(self) -> None:
        for name in (*ROBUST_MEASURES, *SHAPE_COLUMNS):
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
        """A copy of both series, or of their last `keep` days. Unknown columns are read-only."""
        pairs = zip(self.columns().values(), later.columns().values(), strict=True)
        return type(self)(*(_kept(np.concatenate(pair)[-keep if keep else 0 :]) for pair in pairs))

    def snapshot(self) -> Snapshot:
        columns = {name: own.copy() for name, own in self.columns().items() if not _is_unknown(own)}
        return {**columns, "date": self.date.astype(np.int64)}

    @classmethod
    def from_snapshot(cls, snapshot: Snapshot) -> Self:
        return cls(*map(_kept, cls.of(**snapshot).columns().values()))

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


def as_daily_series(data: Any, role: str = "rv") -> DailySeries:
    """One symbol's days, from a `DailySeries` or from anything that `read_daily` takes or gives.

    A pandas Series is the column `role`, unless its name says otherwise.
    """
    if isinstance(data, DailySeries):
        return data
    if not isinstance(data, dict):
        data = pkgutil.resolve_name(_TABLE_READER)(data, role=role)
    if not data or not all(isinstance(days, DailySeries) for days in data.values()):
        raise VolstreamError("expected a DailySeries or a table, not a dict of other things")
    if len(data) > 1:
        names = ", ".join(map(repr, list(data)[:5]))
        raise VolstreamError(
            f"a model takes one symbol's days, not {len(data)}: pick among {names}"
        )
    days: DailySeries = next(iter(data.values()))
    return days
