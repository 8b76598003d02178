"""The auxiliary model of the indirect inference: the TV-HAR of a series, real or simulated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.regression import NOISE_FLOOR
from volstream.filters.tvhar.estimator import TVHAR
from volstream.filters.tvhar.settings import TVHARSettings

# The table is simulated with these, so they are not settings.
WINDOW = 1000  # earlier days would have under 1% of the weight
# The choice of Grassi and Santucci de Magistris, "It's All About Volatility of Volatility".
FORGETTING = 0.995
_FILTER = TVHARSettings(forgetting=FORGETTING, forgetting_grid=(FORGETTING,))
# Earlier forecast errors show the diffuse prior rather than the series.
_BURN_IN = 50
_WEIGHTS = FORGETTING ** -np.arange(WINDOW - _BURN_IN)
_TOTALS = np.cumsum(_WEIGHTS)
STATISTICS = 5  # as `history` lists them
# The table reads its paths at these lengths. A pooled fit reads its windows as often.
READ_EVERY = 50
READ_ON = np.arange(WINDOW - 400, WINDOW + 1, READ_EVERY)


def history(measure: Floats, last: Ints) -> tuple[Floats, Floats]:
    """A row of statistics for each length in `last`, and the final P. Takes up to `WINDOW` days.

    They are the three coefficients, the log of the error variance and the log of the dispersion.
    The filter's own H remembers only a month, so the last two forget as the coefficients do.
    """
    path = TVHAR(_FILTER)._learn(measure)
    terms = [(path.observed - path.forecast) ** 2, measure / measure.max(), path.observed]
    weighted = np.array(terms)[:, _BURN_IN:] * _WEIGHTS[: len(measure) - _BURN_IN]
    places = last - _BURN_IN - 1
    variance, mean, mean_log = weighted.cumsum(axis=1)[:, places] / _TOTALS[places]
    # The regression alone cannot tell a gentle slow factor from a wild one that is mostly asleep.
    dispersion = np.log(mean) + np.log(measure.max()) - mean_log
    logs = np.log(np.maximum([variance, dispersion], NOISE_FLOOR))
    return np.column_stack([path.coefficients[last - 1], *logs]), path.covariance[-1]


@dataclass(frozen=True, slots=True)
class Target:
    """What a fit has to match."""

    statistics: Floats
    weights: Floats  # the inverse of P, and its like for the log error variance
    omega: float
    days: int
    variance: float  # the statistics' sampling variance, as a multiple of the table's

    @classmethod
    def latest(cls, measure: Floats) -> Self:
        """As the TV-HAR stands after the last of these positive measures."""
        measure = measure[-WINDOW:]
        return cls._averaged(measure, [len(measure)])

    @classmethod
    def pooled(cls, measure: Floats) -> Self:
        """The average over the whole series, for parameters that are taken as constant."""
        ends = range(len(measure), READ_ON[0], -READ_EVERY)
        return cls._averaged(measure, list(ends) or [len(measure)])

    @classmethod
    def _averaged(cls, measure: Floats, ends: list[int]) -> Self:
        statistics, weights = np.zeros(STATISTICS), np.zeros((4, 4))
        shares = np.zeros(len(measure))
        for end in ends:
            window = measure[max(end - WINDOW, 0) : end]
            (row,), covariance = history(window, np.array([len(window)]))
            days = len(window) - _BURN_IN
            statistics += row / len(ends)
            weights[:3, :3] += np.linalg.inv(covariance) / len(ends)
            weights[3, 3] += _TOTALS[days - 1] / _WEIGHTS[days - 1] / 2 / len(ends)
            shares[end - days : end] += _WEIGHTS[:days] / _TOTALS[days - 1]
        # A weighted mean's variance goes as the sum of its squared weights.
        variance = float(np.sum((shares / len(ends)) ** 2) / np.sum((_WEIGHTS / _TOTALS[-1]) ** 2))
        omega = float(np.sum(measure / len(measure))) / 2
        return cls(statistics, weights, omega, len(measure), variance)

    def criterion(self, fitted: Floats) -> float:
        """The paper's distance (section 3), over the TV-HAR's own four statistics."""
        gap = (self.statistics - fitted)[:4]
        return float(gap @ self.weights @ gap)
