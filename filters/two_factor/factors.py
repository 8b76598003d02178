"""Where the two factors stand after the last day."""

import math

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel

_MEASUREMENT_ERROR = 2 / 78  # the relative variance of a sum of 78 squared returns


@kernel
def factors_today(
    measure: Floats, delta: float, nu: float, omega: float, fast_noise: float
) -> tuple[float, float]:
    """The fast and the slow factor, which add up to the last day's measure.

    A Kalman filter follows the slow one. To it the fast one is noise about omega.
    """
    shocks = (nu / math.sqrt(omega)) ** 2
    slow, variance = 1.0, shocks / (2 * delta)  # in units of omega
    for observed in measure:
        slow += delta * (1 - slow)
        variance = (1 - delta) ** 2 * variance + shocks * slow
        noise = fast_noise**2 + _MEASUREMENT_ERROR * (1 + slow) ** 2
        gain = variance / (variance + noise)
        slow = max(slow + gain * (observed / omega - 1 - slow), 0.0)
        variance *= 1 - gain
    slow = min(slow * omega, measure[-1])
    return measure[-1] - slow, slow
