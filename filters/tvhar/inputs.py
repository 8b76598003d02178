"""A user's days as the daily forecasters take them: aligned, oldest first, and in decimals."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from volstream.feeds.files.given_days import as_daily_series
from volstream.filters.core.base import Estimator, Floats, Snapshot
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.state import Stateful
from volstream.filters.history.stand_ins import with_stand_ins
from volstream.filters.inputs.arguments import (
    Dates,
    dates_of,
    pandas_index,
    sessions_a_year,
    settings_of,
)
from volstream.filters.inputs.columns import has_columns, numbers
from volstream.filters.inputs.daily_checks import MOST_TYPICAL_VARIANCE
from volstream.filters.inputs.daily_series import SHAPE_COLUMNS, Measure, date_order
from volstream.filters.tvhar.levels import Levels
from volstream.filters.tvhar.settings import TVHARSettings

_LEAST_DAYS = 20  # to judge units by
_MOST_NEGATIVE = 0.25  # the share of variances that may be passed over as misprints
_PERCENT_RETURN = 0.1  # a typical size from here on is in percent, as in files


class Days(NamedTuple):
    columns: dict[str, Floats]  # those that were given
    dates: Dates | None
    labels: Any  # the path's index


class DailyEstimator(Estimator, Stateful):
    """What the TV-HAR and the ensemble ask of a user's days. The engine's go by `_learn`."""

    _settings: TVHARSettings
    _last_date: np.datetime64 | None

    def __init__(self, settings: TVHARSettings, per_year: float | None, days_needed: int) -> None:
        self._settings = settings_of(TVHARSettings, settings)
        self._is_told, self._per_year = per_year is not None, sessions_a_year(per_year, None)
        self._days_needed = days_needed
        self._forget_inputs()

    def snapshot(self) -> Snapshot:
        """A copy of everything learned so far."""
        seen = {
            "sessions_per_year": self._per_year,
            "given": self._given,
            "too_large": self._too_large,
        }
        last_date = None if self._last_date is None else str(self._last_date)
        return super().snapshot() | {"inputs": seen | {"last_date": last_date}}

    def restore(self, snapshot: Snapshot) -> None:
        """Carry on from a snapshot of any release, taken under the same settings."""
        super().restore(snapshot)
        self._forget_inputs()
        if seen := snapshot.get("inputs"):
            self._per_year = self._per_year if self._is_told else seen["sessions_per_year"]
            self._given, self._too_large = seen["given"], seen["too_large"]
            self._last_date = seen["last_date"] and np.datetime64(seen["last_date"])
            self._set_levels()

    def _forget_inputs(self) -> None:
        self._last_date = None
        self._given = self._too_large = 0
        self._set_levels()

    def _set_levels(self) -> None:
        in_decimals = self._given < _LEAST_DAYS or 2 * self._too_large <= self._given
        self.levels = Levels(
            self._settings.interval, self._per_year, self._days_needed, in_decimals
        )

    def _admit(self, given: dict[str, Any], date: Any = None) -> Days:
        """The first of `given` is the measure, or a table with all the columns."""
        first, *others = given.values()
        if has_columns(first) or isinstance(first, Mapping):
            if any(other is not None for other in (*others, date)):
                raise VolstreamError("give a table, or else columns, but not both")
            days = _of_table(first, self._settings.measure)
        else:
            days = _of_columns(given, date)
        jump_free = self._settings.measure == "bpv"
        named = (days.columns.get(n) for n in ("measure", "bpv" if jump_free else "rv"))
        measure = next((column for column in named if column is not None), np.empty(0))
        usable = (measure > 0) & (measure < np.inf)
        if days.dates is not None and usable.any():
            self._follow(days.dates[usable])
        self._given += int(usable.sum())
        self._too_large += int((measure[usable] > MOST_TYPICAL_VARIANCE).sum())
        self._set_levels()
        return days

    def _follow(self, dates: Dates) -> None:
        if self._last_date is not None and dates[0] <= self._last_date:
            raise VolstreamError(
                f"{dates[0]} is not after {self._last_date}, which the estimator has learned from; "
                "give later days, or make a new estimator"
            )
        if self._last_date is None and not self._is_told and len(dates) >= _LEAST_DAYS:
            self._per_year = sessions_a_year(None, dates)
        self._last_date = dates[-1]

    def _described(self, days: int) -> str:
        return f"<{super().__repr__()}: {days:,} days learned>" if days else super().__repr__()


def _of_table(table: Any, name: Measure) -> Days:
    series = as_daily_series(table)
    filled = with_stand_ins(series, name)
    if len(series) and np.isnan(filled.values).all():
        raise VolstreamError(f"the table has no {name}, and no high and low to stand in for it")
    for stand_in, count in filled.counts().items():
        warnings.warn(f"{stand_in} stands in for {name} on {count:,} days", stacklevel=4)
    columns = {role: getattr(series, role) for role in ("rv", "bpv", "ret", *SHAPE_COLUMNS)}
    return _of_columns({"measure": filled.values, **columns}, series.date)


def _of_columns(given: dict[str, Any], date: Any) -> Days:
    known = {name: values for name, values in given.items() if values is not None}
    if not known:
        raise VolstreamError(f"{next(iter(given))} must be one column of numbers, not None")
    columns = {name: numbers(name, values) for name, values in known.items()}
    if len(lengths := {len(column) for column in columns.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise VolstreamError(f"give flat columns of equal length, one value for each day: {sizes}")
    _require_plausible(columns)
    indexes = [i for i in map(pandas_index, known.values()) if i is not None]
    if not all(other.equals(indexes[0]) for other in indexes[1:]):
        raise VolstreamError("the Series have different indexes; put them in one DataFrame")
    index = indexes[0] if indexes else None
    dates = _dates_in(index) if date is None else dates_of(date)
    if dates is None:
        return Days(columns, None, index)
    if dates.shape != (lengths.pop(),):
        raise VolstreamError("give one date for each day")
    if np.isnat(dates).any():  # a day without a date is an average day, and stays in its place
        return Days(columns, dates, dates)
    order = date_order(dates)
    dates = dates[order]
    labels = index[order] if date is None and index is not None else dates
    return Days({name: column[order] for name, column in columns.items()}, dates, labels)


def _dates_in(index: Any) -> Dates | None:
    """None for labels that are not dates."""
    if index is None or index.dtype.kind in "iuf":
        return None
    if index.nlevels > 1:
        raise VolstreamError("the index has several levels; give one symbol, indexed by date")
    if index.dtype.kind == "M" or any(mark in str(index[:1].tolist()) for mark in "-/."):
        return dates_of(index)
    with suppress(VolstreamError):
        return dates_of(index)
    return None


def _require_plausible(columns: dict[str, Floats]) -> None:
    for name, column in columns.items():
        if len(known := column[np.isfinite(column) & (column != 0)]) < _LEAST_DAYS:
            continue
        if name in ("measure", "rv", "bpv") and (share := np.mean(known < 0)) > _MOST_NEGATIVE:
            raise VolstreamError(
                f"{name} is negative on {share:.0%} of days; give variances, not logs or returns"
            )
        if name == "ret" and (size := np.median(np.abs(known))) >= _PERCENT_RETURN:
            raise VolstreamError(
                f"a typical ret is {size:.3g}; give decimal log returns, not percent or prices"
            )
