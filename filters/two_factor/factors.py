"""Where the two factors stand after the last day."""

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
    slow, variance = omega, nu**2 * omega / (2 * delta)
    for observed in measure:
        slow += delta * (omega - slow)
        variance = (1 - delta) ** 2 * variance + nu**2 * slow
        noise = (fast_noise * omega) ** 2 + _MEASUREMENT_ERROR * (omega + slow) ** 2
        gain = variance / (variance + noise)
        slow = max(slow + gain * (observed - omega - slow), 0.0)
        variance *= 1 - gain
    slow = min(slow, measure[-1])
    return measure[-1] - slow, slow
