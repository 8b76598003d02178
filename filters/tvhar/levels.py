"""From a forecast on the log scale to intervals, levels and annualized volatilities."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.results import Results
from volstream.filters.tvhar.result import Horizon, Status

# Past this variance exp(f + v/2) is mostly a measure of ignorance, as in a filter's first days.
MAX_VARIANCE = 4.0
# At this one the 95% interval already runs from a quarter of a volatility to four times it.
_MOST_TRUSTED_VARIANCE = 2.0
_MAX_LOG = 100.0
_NOT_DECIMALS = "the variances are too large for decimals; from percent squared, divide by 10,000"


class ForecastFields(NamedTuple):
    """Those of `Forecast`, in its order, for the results that extend it."""

    status: Status
    reason: str | None
    forecast: float | None = None
    variance: float | None = None
    lower: float | None = None
    upper: float | None = None
    level: float | None = None
    level_lower: float | None = None
    level_upper: float | None = None
    forecast_annualized: float | None = None
    lower_annualized: float | None = None
    upper_annualized: float | None = None


def furthest(days: tuple[int, ...]) -> int:
    """Of the horizons that a caller asks for."""
    is_counts = np.ndim(days) == 1 and len(days) and np.asarray(days).dtype.kind == "i"
    if not is_counts or min(days) < 1:
        raise VolstreamError("a horizon is a number of days from 1 up; give them as (1, 5)")
    return max(days)


class Levels:
    """Fills in the fields of a `Forecast`."""

    def __init__(
        self, interval: float, sessions_per_year: float, days_needed: int, in_decimals: bool = True
    ) -> None:
        self.interval, self.in_decimals = interval, in_decimals
        self.deviations = NormalDist().inv_cdf(0.5 + interval / 2)
        self._yearly = 100.0 * math.sqrt(sessions_per_year)
        self._warming = f"needs {days_needed} complete days, live or from a history file"

    def annualized(self, variance: float) -> float:
        return self._yearly * math.sqrt(variance)

    def horizons(
        self, days: tuple[int, ...], forecasts: list[float], variances: list[float]
    ) -> Results[Horizon]:
        """From the forecasts of each day in turn."""
        horizons = []
        for ahead in days:
            fields = self.fields(forecasts[ahead - 1], variances[ahead - 1])
            average = None
            if fields.level is not None:
                way = zip(forecasts[:ahead], variances[:ahead], strict=True)
                mean = sum(math.exp(min(f + v / 2, 200.0)) for f, v in way) / ahead
                average = self.annualized(mean)
            horizons.append(Horizon(*fields, ahead, average))
        return Results(horizons)

    def fields(self, forecast: float, variance: float) -> ForecastFields:
        """The level is the lognormal mean, exp(f + v/2). A forecast of NaN means warming up."""
        if math.isnan(forecast):
            return ForecastFields("warming_up", self._warming)
        if not math.isfinite(forecast + variance):
            return ForecastFields("uncertain", "the forecast diverges")
        half_width = self.deviations * math.sqrt(variance)
        lower, upper = forecast - half_width, forecast + half_width
        if not self.in_decimals:
            return ForecastFields("uncertain", _NOT_DECIMALS, forecast, variance, lower, upper)
        if variance > MAX_VARIANCE or abs(forecast) > _MAX_LOG:
            reason = "the forecast is still too wide to give a level"
            return ForecastFields("uncertain", reason, forecast, variance, lower, upper)
        level, low, high = math.exp(forecast + variance / 2), math.exp(lower), math.exp(upper)
        scale = self._yearly
        yearly = scale * math.sqrt(level), scale * math.sqrt(low), scale * math.sqrt(high)
        numbers = forecast, variance, lower, upper, level, low, high, *yearly
        if variance > _MOST_TRUSTED_VARIANCE:
            return ForecastFields("uncertain", "the forecast is still very wide", *numbers)
        return tuple.__new__(ForecastFields, ("ok", None, *numbers))  # quicker than a call
