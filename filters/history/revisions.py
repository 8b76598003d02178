"""Days that an operator has taken out or corrected, and days on which two series disagree."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from volstream.filters.inputs.daily_series import DailySeries, oldest_first, unchecked_series

# By date, the known columns of the day that stands in its place; none if it is only taken out.
Revisions: TypeAlias = Mapping[str, Mapping[str, float]]
# Among them, the next day's return. That starts from the revised close, and is otherwise unknown.
NEXT_RETURN = "next_ret"
_WEEK = np.timedelta64(7, "D")  # a later day's return started from another close


def revised(series: DailySeries, revisions: Revisions) -> DailySeries:
    """The same object if it is so already. A day beyond either end of the series is not added."""
    if not (series and revisions):
        return series
    days = series[~np.isin(series.date, np.array([*revisions], "datetime64[D]"))]
    for date, given in revisions.items():
        columns = {name: value for name, value in given.items() if name != NEXT_RETURN}
        if columns and series.date[0] <= np.datetime64(date) <= series.date[-1]:
            days = days.followed_by(unchecked_series([date], columns))
    days = unchecked_series(*_parts(oldest_first(days)))
    for date, given in revisions.items():
        later = days.date - np.datetime64(date)
        for place in np.flatnonzero((later > np.timedelta64(0, "D")) & (later <= _WEEK))[:1]:
            if str(days.date[place]) not in revisions:
                days.ret[place] = given.get(NEXT_RETURN, math.nan)
    return series if are_alike(days, series) else days


def correction_from(series: DailySeries, date: str) -> dict[str, float]:
    """That day of the series as a revision; empty if it has no such day."""
    found = np.flatnonzero(series.date == np.datetime64(date))
    if not len(found):
        return {}
    day = {name: column.item(found[0]) for name, column in _parts(series)[1].items()}
    if found[0] + 1 < len(series):
        day[NEXT_RETURN] = series.ret.item(found[0] + 1)
    return {name: value for name, value in day.items() if math.isfinite(value)}


def are_alike(one: DailySeries, other: DailySeries) -> bool:
    """But for rounding."""
    return np.array_equal(one.date, other.date) and all(
        np.allclose(column, getattr(other, name), rtol=1e-6, atol=0, equal_nan=True)
        for name, column in _parts(one)[1].items()
    )


def disputed_dates(one: DailySeries, other: DailySeries, ratio: float) -> list[str]:
    """Those on which their realized variances differ by more than this factor."""
    dates, ours, theirs = np.intersect1d(one.date, other.date, return_indices=True)
    first, second = one.rv[ours], other.rv[theirs]
    return [str(date) for date in dates[(first > ratio * second) | (second > ratio * first)]]


def _parts(series: DailySeries) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    columns = series.columns()
    return columns.pop("date"), columns
