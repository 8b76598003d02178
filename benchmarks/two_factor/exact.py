"""The two-factor model simulated in full, by another method than the table or the pricer.

Each factor steps by its exact noncentral chi-squared law, and each return is drawn.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.daily_series import DailySeries, unchecked_series
from volstream.filters.two_factor.emulator import fast_scale
from volstream.filters.two_factor.pricing import Parameters

RETURNS_A_DAY = 78


@kernel
def _factor(
    rng: np.random.Generator, level: float, speed: float, volatility: Floats, mean: float, n: int
) -> Floats:
    """The variance integrated over each of a day's `n` intervals. `volatility` is by day."""
    substeps = math.ceil(speed / n / 0.2)
    step = 1 / (n * substeps)
    decay = math.exp(-speed * step)
    areas = np.zeros((len(volatility), n))
    for day in range(len(volatility)):
        scale = volatility[day] ** 2 * (1 - decay) / (2 * speed)
        shape = 2 * speed * mean / volatility[day] ** 2
        for interval in range(n):
            for _ in range(substeps):
                following = rng.gamma(shape + rng.poisson(level * decay / scale), scale)
                areas[day, interval] += (level + following) / 2 * step
                level = following
    return areas


def realized_variance(
    model: Parameters, days: int, rng: np.random.Generator, nu: ArrayLike | None = None
) -> Floats:
    """Daily RV from a stationary start. `nu`, a value for each day, replaces the model's."""
    variance = np.zeros((days, RETURNS_A_DAY))
    for speed, given in ((model.kappa, model.eta), (model.delta, model.nu if nu is None else nu)):
        volatility = np.ones(days) * given
        scale = volatility[0] ** 2 / (2 * speed)
        start = rng.gamma(model.omega / scale, scale)
        variance += _factor(rng, start, float(speed), volatility, model.omega, RETURNS_A_DAY)
    return np.sum(variance * rng.standard_normal(variance.shape) ** 2, axis=1)


def parameters(kappa: float, fast_noise: float, delta: float, slow_scale: float) -> Parameters:
    """The model at a place in the table, with an omega of 0.0001: 22% volatility a year."""
    eta, nu = math.sqrt(fast_scale(kappa, fast_noise)), math.sqrt(slow_scale)
    return Parameters(kappa, delta, eta / 100, nu / 100, 1e-4)


def as_series(rv: Floats) -> DailySeries:
    return unchecked_series(np.busday_offset("2000-01-03", np.arange(len(rv))), {"rv": rv})


def option_prices(
    model: Parameters, maturity: int, strikes: list[float], paths: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Mean payoffs of the options out of the money, and their standard errors."""
    variance = np.zeros(paths)
    for speed, volatility in ((model.kappa, model.eta), (model.delta, model.nu)):
        daily = np.full(maturity, volatility)
        for path in range(paths):
            variance[path] += _factor(rng, model.omega, float(speed), daily, model.omega, 2).sum()
    # Given its variance, the log return is normal: many are drawn for each costly path.
    payoffs = np.zeros((paths, len(strikes)))
    draws, sides = 200, np.where(np.array(strikes) < 1, -1, 1)
    for _ in range(draws):
        final = np.exp(np.sqrt(variance) * rng.standard_normal(paths) - variance / 2)
        payoffs += np.maximum(sides * (final[:, None] - strikes), 0) / draws
    return payoffs.mean(axis=0), payoffs.std(axis=0, ddof=1) / math.sqrt(paths)
