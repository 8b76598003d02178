"""The ensemble's recursions: over the days that it learns from, and over those ahead."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from volstream.filters.blocks.records import SessionShape
from volstream.filters.core.base import Floats, Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.regression import NOISE_FLOOR
from volstream.filters.inputs.arguments import Dates
from volstream.filters.tvhar.members import combine, teach
from volstream.filters.tvhar.predictors import NO_DATE, fill_predictors, remember
from volstream.filters.tvhar.shape import shape_of

DAYS_NEEDED = 22  # the HAR's month

_MAX_SURPRISE = 4.0  # in logs: a day 55 times off its forecast is remembered as no further
_YEAR = np.timedelta64(1, "Y")


class EnsembleDays(NamedTuple):
    log_measure: Floats
    ret: Floats
    jump: Floats  # the log of rv over bpv
    rv: Floats
    quarticity: Floats
    semivariance_down: Floats
    rv_last_hour: Floats
    date: Ints
    year_end: NDArray[np.bool_]


class EnsembleRows(NamedTuple):
    forecast: Floats
    variance: Floats
    base: Floats
    predictors: Floats
    weights: Floats


@kernel
def run_members(
    memory: Records, members: Records, noise: Floats, days: EnsembleDays, path: EnsembleRows
) -> None:
    """Forecast each day from the weighted members, then let each learn from it."""
    means = np.empty(len(members))
    for day in range(len(days.date)):
        x, date, year_end = days.log_measure[day], days.date[day], days.year_end[day]
        z, seen = path.predictors[day], memory[0]["days"]
        base = fill_predictors(memory[0], date, year_end, z)
        forecast = base + combine(members, z, means, path.weights[day])
        variance = max((noise[0] + noise[1]) / 2, NOISE_FLOOR)
        if seen >= DAYS_NEEDED:
            path.forecast[day], path.variance[day], path.base[day] = forecast, variance, base
        if math.isnan(x):
            continue
        if seen > 0:
            x = min(max(x, forecast - _MAX_SURPRISE), forecast + _MAX_SURPRISE)
            for m in range(len(members)):
                teach(members[m], z, x - base - means[m], variance)
            square = (x - forecast) ** 2
            noise[0] += 0.04 * (square - noise[0])
            noise[1] += max(0.004, 1 / (10 + seen)) * (square - noise[1])
        sums = SessionShape(
            days.quarticity[day], days.semivariance_down[day], days.rv_last_hour[day], 1.0
        )
        shape = shape_of(days.rv[day], sums)
        remember(memory[0], date, year_end, x, days.ret[day], days.jump[day], shape)


def calendar_of(dates: NDArray[np.datetime64]) -> tuple[Ints, NDArray[np.bool_]]:
    """Days since 1970, and whether each is 23 to 31 December."""
    days = dates.view(np.int64)
    new_year = (dates.astype("datetime64[Y]") + _YEAR).astype("datetime64[D]").view(np.int64)
    return days, (days != NO_DATE) & (new_year - days <= 9)


def dates_from(first: Dates, count: int, memory: Records) -> Dates:
    """It and the next, on the weekdays that have been seen. Holidays are not known here."""
    traded = np.flatnonzero(memory[0]["season_days"][:7])
    if np.isnat(first[0]) or not len(traded):
        return np.concatenate([first, np.full(count - 1, None, first.dtype)])
    later = first + np.arange(1, 7 * count)
    return np.concatenate([first, later[np.isin(later.view(np.int64) % 7, traded)]])[:count]


@kernel
def look_ahead(
    memory: Records, theta: Floats, noise: float, dates: Ints, year_ends: NDArray[np.bool_]
) -> Floats:
    """Rows of forecasts and their variances. Each day is taken to turn out as forecast."""
    result, undated = np.empty((2, len(dates))), np.full(len(dates), NO_DATE)
    plain = _iterate(memory, theta, undated, year_ends, 0.0)
    shocked = _iterate(memory, theta, undated, year_ends, 1.0)
    forecasts, variance = _iterate(memory, theta, dates, year_ends, 0.0), noise
    for day in range(len(dates)):
        variance += noise * (shocked[day] - plain[day]) ** 2
        result[0, day], result[1, day] = forecasts[day], variance
    return result


@kernel
def _iterate(
    memory: Records, theta: Floats, dates: Ints, year_ends: NDArray[np.bool_], shock: float
) -> Floats:
    """`shock` is added to the first day, once that is forecast."""
    own, z, forecasts = memory.copy(), np.empty(len(theta)), np.empty(len(dates))
    unknown = math.nan
    for day in range(len(dates)):
        forecasts[day] = fill_predictors(own[0], dates[day], year_ends[day], z)
        for i in range(len(z)):
            forecasts[day] += theta[i] * z[i]
        x = forecasts[day] + shock * (day == 0)
        remember(
            own[0], dates[day], year_ends[day], x, unknown, unknown, (unknown, unknown, unknown)
        )
    return forecasts
