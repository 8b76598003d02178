"""The statistics that are matched: what the TV-HAR makes of a series, real or simulated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.tvhar.filter import TVHAR
from volstream.filters.tvhar.regression import NOISE_FLOOR
from volstream.filters.tvhar.settings import TVHARSettings

# The table is simulated with these, so they are not settings.
WINDOW = 1000
FORGETTING = 0.995
_FILTER = TVHARSettings(forgetting=FORGETTING, forgetting_grid=(FORGETTING,))
# Earlier forecast errors show the diffuse prior rather than the series.
_SETTLING_DAYS = 50
_WEIGHTS = FORGETTING ** -np.arange(WINDOW - _SETTLING_DAYS)
_TOTALS = np.cumsum(_WEIGHTS)
# The table reads its paths at these lengths. A pooled fit reads its windows as often.
READ_EVERY = 50
READ_ON = np.arange(WINDOW - 400, WINDOW + 1, READ_EVERY)


def history(measure: Floats) -> tuple[Floats, Floats]:
    """The statistics on each day from the 51st of at most `WINDOW`, and the last day's P.

    They are the three coefficients and the log of the error variance. The filter's own H
    remembers only a month, so this variance forgets as the coefficients do.
    """
    path = TVHAR(_FILTER).run(measure)
    squares = (path.observed - path.forecast)[_SETTLING_DAYS:] ** 2
    variance = np.cumsum(_WEIGHTS[: len(squares)] * squares) / _TOTALS[: len(squares)]
    log_variance = np.log(np.maximum(variance, NOISE_FLOOR))
    return np.column_stack([path.coefficients[_SETTLING_DAYS:], log_variance]), path.covariance[-1]


@dataclass(frozen=True, slots=True)
class Target:
    """What a fit has to match."""

    statistics: Floats
    weights: Floats  # the inverse of P, and its like for the log variance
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
        statistics, weights = np.zeros(4), np.zeros((4, 4))
        shares = np.zeros(len(measure))
        for end in ends:
            rows, covariance = history(measure[max(end - WINDOW, 0) : end])
            memory = _TOTALS[len(rows) - 1] / _WEIGHTS[len(rows) - 1]
            statistics += rows[-1] / len(ends)
            weights[:3, :3] += np.linalg.inv(covariance) / len(ends)
            weights[3, 3] += memory / 2 / len(ends)
            shares[end - len(rows) : end] += _WEIGHTS[: len(rows)] / _TOTALS[len(rows) - 1]
        # A weighted mean's variance goes as the sum of its squared weights.
        variance = float(np.sum((shares / len(ends)) ** 2) / np.sum((_WEIGHTS / _TOTALS[-1]) ** 2))
        omega = float(np.sum(measure / len(measure))) / 2
        return cls(statistics, weights / min(variance, 1.0), omega, len(measure), variance)
