"""The parameters that give a target's statistics, and how sure they are.

Parameters far apart give nearly the same statistics, so the single best match leaps between them
from day to day. Instead every cell of the table is weighed by how likely it is to give the
statistics seen; the estimate is the weighted mean of the logs, and the error their deviation.
"""

import math
from dataclasses import dataclass

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.two_factor.auxiliary import STATISTICS, Target
from volstream.filters.two_factor.emulator import CELL_WIDTH, Emulator, fast_scale

# The parameter that each axis of the table stands for.
_AXES = ("kappa", "fast_noise", "delta", "nu")


@dataclass(frozen=True, slots=True)
class Match:
    values: Floats  # kappa, the fast noise, delta and nu^2 / omega
    log_errors: dict[str, float]
    at_edge: list[str]  # parameters with most of their weight in an outermost cell
    distance: float  # the least of any cell


def match(emulator: Emulator, target: Target) -> Match:
    distances = emulator.distances(target.statistics) / target.variance
    nearest = float(distances.min())
    # Where no cell fits, the spread is widened until one does, or the errors would be tiny.
    deviance = distances / max(nearest / STATISTICS, 1.0) + emulator.log_determinant
    weights = np.exp((deviance.min() - deviance) / 2)
    weights /= weights.sum()
    fast, slow = weights.sum(axis=(2, 3)), weights.sum(axis=(0, 1))
    marginals = [fast.sum(axis=1), fast.sum(axis=0), slow.sum(axis=1), slow.sum(axis=0)]

    means, variances = np.array(list(map(_moments, marginals, emulator.axes))).T
    within = CELL_WIDTH**2 / 12
    kappa, noise, delta, slow_scale = variances + within
    by_kappa = np.log([fast_scale(math.exp(x), 1.0) for x in emulator.axes[0]])
    eta = _moments(fast, by_kappa[:, None] / 2 + emulator.axes[1])[1] + within[0] + within[1]
    omega = _omega_variance(emulator, slow, math.exp(means[1]), target.days)
    squares = {
        "kappa": kappa,
        "delta": delta,
        "eta": eta + omega / 4,
        "nu": (slow_scale + omega) / 4,
        "omega": omega,
        "fast_noise": noise,
    }
    return Match(
        np.exp(means),
        {name: math.sqrt(square) for name, square in squares.items()},
        [name for name, m in zip(_AXES, marginals, strict=True) if max(m[0], m[-1]) > 0.5],
        nearest,
    )


def _moments(weights: Floats, values: Floats) -> tuple[float, float]:
    mean = float(np.sum(weights * values))
    return mean, float(np.sum(weights * (values - mean) ** 2))


def _omega_variance(emulator: Emulator, slow: Floats, fast_noise: float, days: int) -> float:
    """Of the log of omega's estimate, from the variance of each factor's mean over the days."""
    delta, slow_scale = np.exp(emulator.axes[2])[:, None], np.exp(emulator.axes[3])
    span = delta * days
    variance = fast_noise**2 / days + slow_scale / (delta * span) * (1 + np.expm1(-span) / span)
    return _moments(slow, np.log1p(variance / 4))[0]
