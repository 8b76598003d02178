"""Running scores of one-day forecasts, beside a constant HAR and a random walk."""

import math

import numpy as np

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.tvhar.result import Score, Scores

# Forecasts left unscored: a filter's first ones show its prior, not its skill.
BURN_IN = 22

_SUMS = np.dtype([(name, "f8") for name in ("squares", "qlike", "inside", "log_likelihood")])
_PAST = np.dtype([("forecast_days", "f8"), ("previous", "f8")])
_CONSTANT_HAR, _RANDOM_WALK = 2, 3


@kernel
def _tally(
    sums: Records, past: Records, observed: Floats, forecasts: Floats, variances: Floats, z: float
) -> None:
    for day in range(len(observed)):
        x = observed[day]
        if math.isnan(x):
            continue
        forecast_days, previous = past[0]["forecast_days"], past[0]["previous"]
        past[0]["previous"] = x
        if math.isnan(forecasts[0, day] + forecasts[1, day]):
            continue
        past[0]["forecast_days"] += 1
        scored = forecast_days - BURN_IN
        if scored < 0:
            continue
        for model in range(len(sums)):
            error = x - (previous if model == _RANDOM_WALK else forecasts[model, day])
            if model < _CONSTANT_HAR:
                variance = variances[model, day]
                sums[model]["inside"] += abs(error) <= z * math.sqrt(variance)
                density = math.log(2 * math.pi * variance) + error**2 / variance
                sums[model]["log_likelihood"] -= density / 2
            elif model == _CONSTANT_HAR:
                variance = sums[model]["squares"] / max(scored, 1.0)
            else:
                variance = 0.0
            log_ratio = min(error - variance / 2, 100.0)
            sums[model]["squares"] += error**2
            sums[model]["qlike"] += math.exp(log_ratio) - log_ratio - 1


class Scoreboard(Stateful):
    """Sums over every day scored so far."""

    _sums: Stored[Records]
    _past: Stored[Records]

    def __init__(self, deviations: float) -> None:
        self._deviations = deviations
        self._sums = np.zeros(4, _SUMS)
        self._past = np.zeros(1, _PAST)

    def add(self, observed: Floats, forecasts: list[Floats], variances: list[Floats]) -> None:
        """Forecasts of the TV-HAR, ensemble and constant HAR; variances of the first two."""
        made = np.array(forecasts), np.array(variances)
        _tally(self._sums, self._past, observed, *made, self._deviations)

    def scores(self) -> Scores | None:
        days = int(self._past[0]["forecast_days"]) - BURN_IN
        if days <= 0:
            return None
        each = [
            Score(squares / days, qlike / days, inside / days, likelihood)
            if model < _CONSTANT_HAR
            else Score(squares / days, qlike / days, None, None)
            for model, (squares, qlike, inside, likelihood) in enumerate(self._sums.tolist())
        ]
        return Scores(days, *each)
