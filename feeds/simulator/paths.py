"""The parts of the variance, and the compiled loops that draw them and the prices."""

import math

import numpy as np

from volstream.feeds.simulator.market import Market
from volstream.filters.core.base import Floats, Ints, Records
from volstream.filters.core.jit import kernel

VARIANCE, LOG_PRICE, SESSION_MOVE, SESSION_VARIANCE = range(4)  # a symbol's state
# What each second is subject to. The last is that of a random jump, in sessions' worth.
GAMMA_MULTIPLE, VARIANCE_MULTIPLE, JUMP, JUMP_VARIANCE = range(4)
_PRICE_DIGITS = 9  # few enough that a price written as text reads back exactly
_OPENING_DECAY_SECONDS = 1800.0  # our choice, not a fit: half an hour


def daily_factor(market: Market, standardized: Floats | float) -> Floats:
    """The factor when its log is this many standard deviations from its mean."""
    return np.asarray(np.exp(market.slow_sd * standardized - market.slow_sd**2 / 2))


def opening_pattern(market: Market, regular_seconds: int) -> Floats:
    """The pattern at each second of a regular session."""
    shape = 1 + market.opening * np.exp(-np.arange(regular_seconds) / _OPENING_DECAY_SECONDS)
    return np.asarray(shape / shape.mean())


@kernel
def heston_step(variance: float, theta: float, decay: float, spread: float, normal: float) -> float:
    """Andersen's quadratic-exponential step. `decay` is exp(-kappa dt), `spread` gamma2 / kappa.

    From "Simple and Efficient Simulation of the Heston Stochastic Volatility Model", with its
    switch at 1.5. It takes one normal draw in either branch, so a shock moves no later draw.
    """
    mean = theta + (variance - theta) * decay
    psi = spread * (1 - decay) * (variance * decay + theta * (1 - decay) / 2) / mean**2
    if psi < 1e-30:
        return mean
    if psi <= 1.5:
        shift2 = 2 / psi - 1 + math.sqrt(2 / psi * (2 / psi - 1))
        return mean / (1 + shift2) * (math.sqrt(shift2) + normal) ** 2
    above_zero = 2 / (psi + 1)
    tail = 0.5 * math.erfc(normal / math.sqrt(2))
    return mean / above_zero * math.log(above_zero / tail) if tail < above_zero else 0.0


@kernel
def draw_ticks(
    random: np.random.Generator,
    state: Floats,
    heston: tuple[float, float, float],
    scale: float,
    drivers: Floats,
    counts: Ints,
    evenly: bool,
    noise: float,
    first_second: int,
    rows: Records,
) -> None:
    """Advance one symbol by `len(counts)` seconds, and write `counts[k]` rows for second k."""
    theta, decay, spread = heston
    variance, log_price, session_move, session_variance = state
    row = 0
    for second in range(len(counts)):
        shocked = spread * drivers[second, GAMMA_MULTIPLE] ** 2
        following = heston_step(variance, theta, decay, shocked, random.standard_normal())
        own = scale * drivers[second, VARIANCE_MULTIPLE] * (variance + following) / 2
        log_price += drivers[second, JUMP]
        unit = 10.0 ** (_PRICE_DIGITS - 1 - math.floor(log_price / math.log(10)))
        left, move = 1.0, 0.0
        for to_come in range(counts[second], 0, -1):
            # The earliest of the uniform times still to come in this second.
            gap = left if evenly else -left * math.expm1(-random.standard_exponential() / to_come)
            left -= gap
            move += math.sqrt(own * gap) * random.standard_normal()
            price = math.exp(log_price + move + noise * random.standard_normal())
            millisecond = (first_second + second) * 1000 + min(int(1000 * (1 - left)), 999)
            rows[row]["time"] = millisecond * 1_000_000
            rows[row]["price"] = np.rint(price * unit) / unit
            rows[row]["size"] = 100.0 * (1 + int(2 * random.standard_exponential()))
            row += 1
        if left > 0:
            move += math.sqrt(own * left) * random.standard_normal()
        variance = following
        log_price += move
        session_move += move
        session_variance += own
    state[:] = variance, log_price, session_move, session_variance


@kernel
def heston_means(variance: float, heston: tuple[float, float, float], normals: Floats) -> Floats:
    """The mean variance over each step of a path with one step a draw."""
    theta, decay, spread = heston
    means = np.empty(len(normals))
    for step, normal in enumerate(normals):
        following = heston_step(variance, theta, decay, spread, normal)
        means[step] = (variance + following) / 2
        variance = following
    return means


@kernel
def autoregression(first: float, persistence: float, normals: Floats) -> Floats:
    """A standardized AR(1) path: `first`, then one value a draw."""
    path = np.full(len(normals) + 1, first)
    for step, normal in enumerate(normals):
        path[step + 1] = persistence * path[step] + math.sqrt(1 - persistence**2) * normal
    return path
