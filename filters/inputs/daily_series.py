"""Daily observations of one symbol: what the daily models are fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from volstream.filters.core.base import Floats, Ints, Snapshot
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.tables import DataFrame, refuse_as_rows
from volstream.filters.inputs.columns import calendar_days, numbers
from volstream.filters.inputs.daily_checks import require_decimals

Measure: TypeAlias = Literal["rv", "bpv", "rv_subsampled", "tsrv", "rk", "preaveraged"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
ROBUST_MEASURES = MEASURES[2:]
# How `rv` was spread within the day, which the ensemble takes into account.
SHAPE_COLUMNS = ("quarticity", "semivariance_down", "rv_last_hour")
_UNKNOWN = np.broadcast_to(np.nan, 2**31 - 1)  # longer than any series, in the memory of one number


def _not_given() -> Floats:
    return np.empty(0)


def _is_unknown(column: NDArray[Any]) -> bool:
    return column.dtype.kind == "f" and bool(np.isnan(column).all())


def _kept(column: NDArray[Any]) -> NDArray[Any]:
    """A copy, or for a column that is all unknown a read-only view that takes no memory."""
    return _UNKNOWN[: len(column)] if _is_unknown(column) else column.copy()


@dataclass(frozen=True, slots=True)
class DailySeries:
    """One symbol's days: equal-length columns, oldest first, NaN where unknown.

    `DailySeries.of` makes one from columns, and `read_daily` from a table or a file.

    Attributes
    ----------
    date
        The sessions' dates.
    rv, bpv
        Realized variance and bipower variation, as decimal variances per session.
    ret
        The decimal log return.
    log_range
        ln(high) - ln(low).
    trades
        The number of trades.
    rv_subsampled, tsrv, rk, preaveraged
        Variances that resist noise: subsampled, two-scales, realized kernel and pre-averaged.
    quarticity
        n/3 times the sum of the fourth powers of the n returns in `rv`.
    semivariance_down, rv_last_hour
        The parts of `rv` from falls and from the last hour.

    Examples
    --------
    >>> days = DailySeries.of(["2024-01-03", "2024-01-02"], rv=[2e-4, 1e-4])
    >>> days
    <DailySeries: 2 days, 2024-01-02 to 2024-01-03, with rv>
    >>> days.to_frame()["rv"].tolist()
    [0.0001, 0.0002]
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
        for name, column in self.columns().items():
            if len(column) != len(self):
                raise VolstreamError(f"{name} has {len(column)} values for {len(self)} dates")

    def __repr__(self) -> str:
        span = f", {self.date[0]} to {self.date[-1]}" if len(self) else ""
        return (
            f"<DailySeries: {len(self):,} days{span}, with {', '.join(self._known()) or 'nothing'}>"
        )

    __iter__ = refuse_as_rows

    def to_frame(self) -> DataFrame:
        """A pandas frame of the columns that are known on any day, indexed by `date`."""
        import pandas as pd

        return pd.DataFrame(self._known(), pd.DatetimeIndex(self.date, name="date"))

    def _known(self) -> dict[str, Floats]:
        return {n: own for n, own in self.columns().items() if n != "date" and not _is_unknown(own)}

    def measure(self, name: Measure) -> Floats:
        """That column, with `rv` standing in on the days that lack it."""
        own = getattr(self, name)
        return np.where(np.isnan(own), self.rv, own)

    def __len__(self) -> int:
        return len(self.date)

    def __getitem__(self, days: slice | NDArray[Any]) -> Self:
        return type(self)(*(getattr(self, column.name)[days] for column in fields(self)))

    def columns(self) -> dict[str, NDArray[Any]]:
        """Every column by its name."""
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
        stored = {name: own for name, own in snapshot.items() if name != "date"}
        return cls(*map(_kept, unchecked_series(snapshot["date"], stored).columns().values()))

    @classmethod
    def of(cls, date: ArrayLike, **columns: ArrayLike) -> Self:
        """A series from dates and whichever columns are known. The days are put in order.

        Parameters
        ----------
        date
            Each day once: dates, datetimes or ISO text. A time with a zone gives its date there.
        **columns
            By the names of the attributes, in decimals: a number for each day, or one for all.
        """
        dates = calendar_days("date", date)
        given = {name: numbers(name, column, len(dates)) for name, column in columns.items()}
        days = unchecked_series(dates, given)
        require_decimals({name: getattr(days, name) for name in MEASURES}, days.ret)
        return cls(**oldest_first(days).columns())


def unchecked_series(date: ArrayLike, columns: Mapping[str, ArrayLike]) -> DailySeries:
    """As `DailySeries.of`, for days that are known to be in order and in decimals."""
    dates = np.array(date, "datetime64[D]")
    values = {column.name: np.full(len(dates), np.nan) for column in fields(DailySeries)[1:]}
    for name, column in columns.items():
        if name not in values:
            raise VolstreamError(f"no daily column {name!r}; there are {', '.join(values)}")
        values[name][:] = column
    return DailySeries(dates, **values)


def oldest_first(days: DailySeries) -> DailySeries:
    return days if np.all(days.date[1:] > days.date[:-1]) else days[date_order(days.date)]


def date_order(dates: NDArray[np.datetime64]) -> Ints:
    """The indices that put them oldest first. A date that is repeated is refused."""
    order = np.argsort(dates, kind="stable")
    if len(repeated := dates[order[1:]][np.diff(dates[order]) == np.timedelta64(0, "D")]):
        raise VolstreamError(f"{repeated[0]} is given twice; give one row a day, of one symbol")
    return order
