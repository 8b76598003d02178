"""The ensemble's forecasts beyond the coming day."""

import math

import numpy as np
from numpy.typing import NDArray

from volstream.filters.core.base import Floats, Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.arguments import Dates
from volstream.filters.tvhar.predictors import NO_DATE, fill_predictors, remember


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
