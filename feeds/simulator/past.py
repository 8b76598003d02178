"""The daily measures of the sessions before the first tick.

The daily factor and the Heston variance look the same in either direction of time, so the past
is drawn backwards from where the ticks begin. Asking for a past thus never changes the ticks.
"""

import math

import numpy as np

from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.paths import (
    autoregression,
    daily_factor,
    heston_means,
    opening_pattern,
)
from volstream.filters.core.base import Floats

_RETURN_SECONDS = 300  # as in the engine's daily `rv`
_STEPS_A_RETURN = 3  # so that a Heston step is a block of the default length


def past_measures(
    market: Market,
    slow: float,
    variance: float,
    days: int,
    regular_seconds: int,
    seed: np.random.SeedSequence,
) -> dict[str, Floats]:
    """Columns of a `DailySeries` that leads up to the factors `slow` and `variance`."""
    daily, fast, within, extremes = (np.random.default_rng(child) for child in seed.spawn(4))
    intervals = max(2, round(regular_seconds / _RETURN_SECONDS))
    steps = intervals * _STEPS_A_RETURN

    persistence, leverage = market.slow_persistence, market.leverage
    slow_draws, own_draws, count_draws = daily.standard_normal((days, 3)).T
    factor = autoregression(slow, persistence, slow_draws.copy())
    next_move = (factor[:-1] - persistence * factor[1:]) / math.sqrt(1 - persistence**2)
    standardized_return = leverage * next_move + math.sqrt(1 - leverage**2) * own_draws

    heston = market.theta, math.exp(-market.kappa / steps), market.gamma2 / market.kappa
    path = heston_means(variance, heston, fast.standard_normal(days * steps))
    pattern = opening_pattern(market, regular_seconds)
    middles = ((np.arange(intervals) + 0.5) * regular_seconds / intervals).astype(int)
    variances = path.reshape(days, intervals, _STEPS_A_RETURN).mean(axis=2)[:, ::-1]
    variances *= daily_factor(market, factor[1:])[:, None] * pattern[middles] / intervals

    draws = within.standard_normal((days, 2, intervals + 1))
    returns = _brownian_bridge(variances, standardized_return, draws[:, 0, 1:])
    observed = returns + market.noise * np.diff(draws[:, 1])
    trades = np.full(days, regular_seconds * (market.tick_rate or 1.0))
    if market.tick_rate is not None:
        trades = np.maximum(np.rint(trades + np.sqrt(trades) * count_draws), 1)
    columns = {
        "rv": (observed**2).sum(axis=1),
        "bpv": math.pi / 2 * np.abs(observed[:, 1:] * observed[:, :-1]).sum(axis=1),
        "ret": observed.sum(axis=1),
        "log_range": _log_range(returns, variances, extremes),
        "trades": trades,
    }
    return {name: column[::-1] for name, column in columns.items()}


def _brownian_bridge(variances: Floats, standardized_total: Floats, normals: Floats) -> Floats:
    """Normal returns with these variances, given each row's sum in standard deviations."""
    returns = np.sqrt(variances) * normals
    total = np.maximum(variances.sum(axis=1), np.finfo(float).tiny)
    shortfall = np.sqrt(total) * standardized_total - returns.sum(axis=1)
    return np.asarray(returns + variances / total[:, None] * shortfall[:, None])


def _log_range(returns: Floats, variances: Floats, random: np.random.Generator) -> Floats:
    """High less low, counting each Brownian bridge's excursions between its ends."""
    middles = returns.cumsum(axis=1) - returns / 2
    draws = random.standard_exponential((len(returns), 2, returns.shape[1]))
    up, down = (np.sqrt(returns**2 + 2 * variances * draws[:, side]) / 2 for side in (0, 1))
    return np.asarray((middles + up).max(axis=1) - (middles - down).min(axis=1))
