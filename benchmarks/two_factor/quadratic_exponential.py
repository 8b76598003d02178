"""Daily realized variances of the model, by Andersen's quadratic-exponential step.

Variances are in units of omega. A return's variance is the sum of the two factors', so with the
same return shocks a day's RV is the sum of two parts that are simulated apart.
"""

import math

import numpy as np
from scipy.special import gammaincinv, ndtr

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel

RETURNS_A_DAY = 78
# Above this squared coefficient of variation, the step is a mass at zero and an exponential tail.
_SWITCH = 1.5


class Shocks:
    """One factor's random numbers over one path, to be used again for every parameter."""

    def __init__(
        self, rng: np.random.Generator, squared_returns: Floats, quantile: float, substeps: int
    ) -> None:
        self._squared_returns, self._quantile = squared_returns, quantile
        self._normal = rng.standard_normal((*squared_returns.shape, substeps))
        self._upper_tail = ndtr(-self._normal)

    def realized(self, rate: float, scale: float) -> Floats:
        """The factor's part of each day's RV. `scale` is its squared volatility over omega."""
        shape = 2 * rate / scale
        start = float(gammaincinv(shape, self._quantile)) / shape
        return _realized(rate, scale, start, self._normal, self._upper_tail, self._squared_returns)


@kernel
def _realized(
    rate: float, scale: float, level: float, normal: Floats, upper_tail: Floats, squares: Floats
) -> Floats:
    days, returns, substeps = normal.shape
    step = 1.0 / (returns * substeps)
    pull = -math.expm1(-rate * step)
    spread = scale * pull / rate
    result = np.zeros(days)
    for day in range(days):
        for interval in range(returns):
            area = 0.0
            for part in range(substeps):
                area += level
                mean = level + (1 - level) * pull
                ratio = spread * (level * (1 - pull) + pull / 2) / mean**2
                if ratio <= _SWITCH:
                    shift = 2 / ratio - 1 + math.sqrt(2 / ratio * (2 / ratio - 1))
                    shock = math.sqrt(shift) + normal[day, interval, part]
                    level = mean / (1 + shift) * shock**2
                else:
                    alive, tail = 2 / (ratio + 1), upper_tail[day, interval, part]
                    level = mean / alive * math.log(alive / tail) if tail < alive else 0.0
                area += level
            result[day] += area * step / 2 * squares[day, interval]
    return result
