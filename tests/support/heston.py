"""Heston variances by block and by day, sharing no code with the simulator."""

from typing import NamedTuple

import numpy as np

from volstream.filters import DailySeries

KAPPA, THETA, GAMMA2 = 25, 0.59e-4, 0.83e-3


def heston_weeks(weeks, seed):
    """Block variances by week, session and block, from the exact law of the variance."""
    rng, steps = np.random.default_rng(seed), 5
    decay = np.exp(-KAPPA / 234 / steps)
    scale, freedom = GAMMA2 * (1 - decay) / (4 * KAPPA), 4 * KAPPA * THETA / GAMMA2
    variance = rng.gamma(freedom / 2, GAMMA2 / (2 * KAPPA), weeks)
    blocks = np.zeros((1170, weeks))
    for step in range(1170 * steps):
        following = scale * rng.noncentral_chisquare(freedom, variance * decay / scale)
        blocks[step // steps] += (
            (variance + following) / 2 * rng.chisquare(100 / steps, weeks) / 100
        )
        variance = following
    return blocks.T.reshape(weeks, 5, 234)


class Annual(NamedTuple):
    kappa: float
    theta: float
    sigma: float
    rho: float
    night_steps: int = 0  # beside the 78 of trading hours


def heston_days(market, days, paths, seed, tripled_from=None):
    """Each path's days, and its annual variance at the last close, from the exact law."""
    (kappa, theta, _, rho, night), rng = market, np.random.default_rng(seed)
    step = 1 / 252 / (78 + night)
    decay = np.exp(-kappa * step)
    variance = rng.gamma(2 * kappa * theta / market.sigma**2, market.sigma**2 / (2 * kappa), paths)
    rv, ret = np.zeros((2, days, paths))
    for day in range(days):
        sigma = market.sigma * (3 if tripled_from is not None and day >= tripled_from else 1)
        scale, freedom = sigma**2 * (1 - decay) / (4 * kappa), 4 * kappa * theta / sigma**2
        for place in range(78 + night):
            following = scale * rng.noncentral_chisquare(freedom, variance * decay / scale)
            integral = (variance + following) / 2 * step
            move = rho / sigma * (following - variance - kappa * (theta * step - integral))
            move += np.sqrt((1 - rho**2) * integral) * rng.standard_normal(paths) - integral / 2
            ret[day] += move
            rv[day] += move**2 * (place >= night)
            variance = following
    dates = np.busday_offset("2020-01-02", np.arange(days))
    return [DailySeries.of(dates, rv=rv[:, n], ret=ret[:, n]) for n in range(paths)], variance


def accuracy(fits, name, truth):
    """The median over the truth (for rho, less it), and the coverage of the fits that are `ok`."""
    values, errors = (np.array([getattr(f, name + s) for f in fits], float) for s in ("", "_se"))
    covered = np.abs(values - truth) <= 1.96 * errors
    median = np.nanmedian(values - truth if name == "rho" else values / truth)
    return median, covered[[fit.status == "ok" for fit in fits]].mean()
