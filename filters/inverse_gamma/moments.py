"""Delpini and Bormetti's eq. 4: its stationary moments, in any one unit of time, and samples.

    dX = (Y + Z) dW,   dY = (y - Y) dt / tau_y + s_y Y dW_y,   and Z likewise.

W_y has correlation rho with W, and Z is independent of both. With s^2 = 2 / (tau (nu - 1)),
each factor is inverse gamma with tail exponent nu.

The formulas are derived from the generator: several of those printed by Delpini and Bormetti
are wrong. Y - y and Y^2 - c (Y - y) - E[Y^2] are its eigenfunctions, so the expected later
variance is a sum of five exponentials.
"""

import copy
import functools
import math
from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel

_SEED = 2015  # any would do, but published fits depend on it
_BURN_IN = 2  # samples in which the factors forget their start
_DAYS_DRAWN = 250_000  # 6 MB, and enough for a fit to the 1,000 days that a daemon keeps


class Parameters(NamedTuple):
    y: float
    z: float
    tau_y: float
    tau_z: float
    rho: float
    nu: float

    @property
    def tau_leverage(self) -> float:
        return self.tau_y * (self.nu - 1) / (self.nu - 2)

    def factor_moments(self, mean: float, order: int) -> list[float]:
        """E[F^0] to E[F^order] of the factor with this mean."""
        moments = [1.0]
        for power in range(1, order + 1):
            moments.append(moments[-1] * mean * (self.nu - 1) / (self.nu - power))
        return moments

    def volatility_moment(self, order: int) -> float:
        """E[(Y + Z)^order]."""
        y, z = self.factor_moments(self.y, order), self.factor_moments(self.z, order)
        return sum(math.comb(order, k) * y[k] * z[order - k] for k in range(order + 1))

    def leverage(self, lags: Floats) -> Floats:
        """E[dX dX'^2] / E[dX^2]^2, where dX' comes a lag later."""
        y, z = self.factor_moments(self.y, 3), self.factor_moments(self.z, 2)
        first, second = self._decays(self.tau_y, lags)
        slow, _ = self._decays(self.tau_z, lags)
        shift = self._shift(self.y)
        weight = y[2] + y[1] * z[1]  # E[(Y + Z) Y]
        response = (
            (shift + 2 * self.z) * weight * first
            + (2 * (y[3] + y[2] * z[1]) - shift * weight) * second
            + 2 * self.y * (z[2] - z[1] ** 2) * first * slow
        )
        return self._rho_sigma_y() * response / self.volatility_moment(2) ** 2

    def squares_covariance(self, lags: Floats) -> Floats:
        """The covariance of (Y + Z)^2 with itself a lag later."""
        both = self._decays(self.tau_y, lags)[0] * self._decays(self.tau_z, lags)[0]
        total = 4 * (self.y * self.z / (self.nu - 2)) ** 2 * both
        for mean, other, tau in ((self.y, self.z, self.tau_y), (self.z, self.y, self.tau_z)):
            own, shift = self.factor_moments(mean, 4), self._shift(mean)
            cross = own[3] - own[2] * mean
            with_factor = cross + 2 * other * (own[2] - mean**2)
            with_square = own[4] - own[2] ** 2 + 2 * other * cross
            first, second = self._decays(tau, lags)
            total += (shift + 2 * other) * with_factor * first
            total += (with_square - shift * with_factor) * second
        return total

    def autocorrelation(self, lags: Floats) -> Floats:
        """The autocorrelation of squared returns, eq. 6."""
        variance = 3 * self.volatility_moment(4) - self.volatility_moment(2) ** 2
        return self.squares_covariance(lags) / variance

    def volatility_covariance(self, lags: Floats) -> Floats:
        """The covariance of Y + Z with itself a lag later."""
        parts = self.y**2 * np.exp(-lags / self.tau_y) + self.z**2 * np.exp(-lags / self.tau_z)
        return parts / (self.nu - 2)

    def volatility_response(self, lags: Floats) -> Floats:
        """E[dX (Y' + Z')] / dt, where Y' and Z' come a lag later."""
        weight = self.factor_moments(self.y, 2)[2] + self.y * self.z
        return self._rho_sigma_y() * weight * np.exp(-lags / self.tau_y)

    def _rho_sigma_y(self) -> float:
        return self.rho * math.sqrt(2 / (self.tau_y * (self.nu - 1)))

    def _shift(self, mean: float) -> float:
        return 2 * mean * (self.nu - 1) / (self.nu - 3)

    def _decays(self, tau: float, lags: Floats) -> tuple[Floats, Floats]:
        return np.exp(-lags / tau), np.exp(-2 * (self.nu - 2) / (self.nu - 1) * lags / tau)


def samples(model: Parameters, count: int, days: int) -> Floats:
    """Centred returns, a row for each sample. The model is in units of one session."""
    parameters = Parameters(*map(float, model))
    drawn, random = _first_shocks()
    path = _path(drawn, copy.deepcopy(random), parameters, (count + _BURN_IN) * days)
    rows = path.reshape(-1, days)[_BURN_IN:]
    rows -= rows.mean(axis=1, keepdims=True)
    return rows


@functools.cache
def _first_shocks() -> tuple[Floats, np.random.Generator]:
    """Every sample has the same, and drawing them is half of its cost. Also what draws the rest."""
    random = np.random.default_rng(_SEED)
    return random.standard_normal((_DAYS_DRAWN, 3)), random


@kernel
def _path(drawn: Floats, random: np.random.Generator, parameters: Parameters, days: int) -> Floats:
    """A day's step is half of the drift, the whole shock, and the other half."""
    y, z, tau_y, tau_z, rho, nu = parameters
    decay_y, decay_z = math.exp(-0.5 / tau_y), math.exp(-0.5 / tau_z)
    s_y, s_z = math.sqrt(2 / (tau_y * (nu - 1))), math.sqrt(2 / (tau_z * (nu - 1)))
    orthogonal = math.sqrt(1 - rho**2)
    fast, slow = y, z
    returns = np.empty(days)
    for day in range(days):
        if day < len(drawn):
            shock, own_shock, slow_shock = drawn[day, 0], drawn[day, 1], drawn[day, 2]
        else:
            shock, own_shock = random.standard_normal(), random.standard_normal()
            slow_shock = random.standard_normal()
        returns[day] = (fast + slow) * (rho * shock + orthogonal * own_shock)
        fast = (y + (fast - y) * decay_y) * math.exp(s_y * (shock - s_y / 2))
        slow = (z + (slow - z) * decay_z) * math.exp(s_z * (slow_shock - s_z / 2))
        fast, slow = y + (fast - y) * decay_y, z + (slow - z) * decay_z
    return returns
