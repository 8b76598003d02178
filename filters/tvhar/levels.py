"""From a forecast on the log scale to intervals, levels and annualized volatilities."""

import math
from statistics import NormalDist
from typing import TypeAlias

from volstream.filters.tvhar.results import Status

# Past this variance exp(f + v/2) is mostly a measure of ignorance, as in a filter's first days.
MAX_VARIANCE = 4.0
_MAX_LOG = 100.0

Number: TypeAlias = float | None
ForecastFields: TypeAlias = tuple[
    Status,
    str | None,
    Number,
    Number,
    Number,
    Number,
    Number,
    Number,
    Number,
    Number,
    Number,
    Number,
]

_NO_LEVELS = (None, None, None, None, None, None)


class Levels:
    """Fills in the fields of a `Forecast`."""

    def __init__(self, interval: float, sessions_per_year: float, days_needed: int) -> None:
        self.deviations = NormalDist().inv_cdf(0.5 + interval / 2)
        self._yearly = 100.0 * math.sqrt(sessions_per_year)
        self._warming = f"needs {days_needed} complete days, live or from a history file"

    def annualized(self, variance: float) -> float:
        return self._yearly * math.sqrt(variance)

    def fields(self, forecast: float, variance: float) -> ForecastFields:
        """In the order of the struct. A forecast of NaN means warming up."""
        if math.isnan(forecast):
            return ("warming_up", self._warming, None, None, None, None, *_NO_LEVELS)
        if not math.isfinite(forecast + variance):
            return ("uncertain", "the forecast diverges", None, None, None, None, *_NO_LEVELS)
        reach = self.deviations * math.sqrt(variance)
        lower, upper = forecast - reach, forecast + reach
        if variance > MAX_VARIANCE or abs(forecast) > _MAX_LOG:
            reason = "the forecast is still too wide to give a level"
            return ("uncertain", reason, forecast, variance, lower, upper, *_NO_LEVELS)
        level, low, high = math.exp(forecast + variance / 2), math.exp(lower), math.exp(upper)
        yearly = self._yearly
        return (
            *("ok", None, forecast, variance, lower, upper, level, low, high),
            *(yearly * math.sqrt(level), yearly * math.sqrt(low), yearly * math.sqrt(high)),
        )
