"""Option prices of the two-factor model, by Fourier inversion.

Returns are independent of both factors, so prices depend only on the law of the variance
integrated up to expiry, whose Laplace transform is known. Rates are zero and the forward is 1.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from volstream.filters.core.base import Floats, annualized
from volstream.filters.two_factor.result import Smile

_STRIKES = 11  # odd, so that one is at the money
# Midpoints, in units of one over the return's deviation. The step keeps aliases 157 of those away.
_STEP = 0.04
_FREQUENCIES = _STEP * (np.arange(1500) + 0.5)  # up to 60, far into the transform's tail
# A price under this is lost in the quadrature's rounding.
_LEAST_PRICE = 1e-11

Start: TypeAlias = tuple[float, float]  # the fast factor and the slow one


class Parameters(NamedTuple):
    """Per session, with variance in decimals."""

    kappa: float
    delta: float
    eta: float
    nu: float
    omega: float


def black_scholes(strike: float, deviation: float) -> float:
    """The price of the option that is out of the money, given the log return's deviation."""
    distance = abs(math.log(strike)) / deviation
    near, far = (math.erfc((distance + d / 2) / math.sqrt(2)) / 2 for d in (-deviation, deviation))
    return min(strike, 1.0) * near - max(strike, 1.0) * far


def implied_deviation(strike: float, price: float) -> float | None:
    """The inverse of `black_scholes`; None for a price too near to its bounds."""
    from scipy.optimize import brentq

    if not _LEAST_PRICE < price < black_scholes(strike, 10.0):
        return None
    return float(brentq(lambda deviation: black_scholes(strike, deviation) - price, 1e-12, 10.0))


def prices(
    model: Parameters, maturity: int, strikes: list[float], start: Start | None = None
) -> Floats:
    """Puts below strike 1 and calls from there on. By default both factors start at omega.

    Lewis's formula, as a correction to Black-Scholes at the same mean variance. The difference
    has no poles, so the midpoint rule converges exponentially.
    """
    omega = model.omega
    fast, slow = start or (omega, omega)
    factors = (model.kappa, model.eta, fast), (model.delta, model.nu, slow)
    fading = sum((omega - now) * math.expm1(-speed * maturity) / speed for speed, _, now in factors)
    deviation = math.sqrt(2 * omega * maturity + fading)
    frequency = _FREQUENCIES / deviation
    rate = (frequency**2 + 0.25) / 2
    log_transform = sum(_log_laplace(rate, *factor, omega, maturity) for factor in factors)
    excess = (np.exp(-rate * deviation**2) - np.exp(log_transform)) / (2 * rate)
    integral = np.cos(np.outer(np.log(strikes), frequency)) @ excess * _STEP / deviation
    flat = [black_scholes(strike, deviation) for strike in strikes]
    return np.asarray(flat + np.sqrt(strikes) / math.pi * integral)


def _log_laplace(
    rate: Floats, speed: float, volatility: float, now: float, mean: float, days: int
) -> Floats:
    """ln E exp(-rate x integrated variance): the bond price of Cox, Ingersoll and Ross."""
    gamma = np.sqrt(speed**2 + 2 * volatility**2 * rate)
    # Gamma less the speed, and the rest, in forms that do not cancel for a high speed.
    surplus = 2 * volatility**2 * rate / (gamma + speed)
    rise = -np.expm1(-gamma * days)
    shortfall = surplus * rise / (2 * gamma)
    constant = -2 * speed * mean / volatility**2 * (surplus * days / 2 + np.log1p(-shortfall))
    return np.asarray(constant - now * rate * rise / (gamma * (1 - shortfall)))


def smile(
    model: Parameters,
    maturity: int,
    strike_range: float,
    per_year: float,
    start: Start | None = None,
) -> Smile:
    strikes = (1 + strike_range * np.linspace(-1, 1, _STRIKES)).round(12).tolist()
    deviations = map(implied_deviation, strikes, prices(model, maturity, strikes, start).tolist())
    implied = [d and annualized(d**2 / maturity, per_year) for d in deviations]
    low, middle, high = implied[0], implied[_STRIKES // 2], implied[-1]
    curvature = (low + high) / 2 - middle if low and middle and high else None
    return Smile(maturity, strikes, implied, middle, curvature)
