"""The statistics that the model gives, from a simulated table, and the parameters that match.

They do not depend on omega, so one table serves every symbol. A *point* is the logs of kappa,
the fast noise, delta and nu^2 / omega, each mapped from its range to [-1, 1].
"""

import functools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.polynomial.chebyshev import chebpts2

from volstream.filters.core.base import Floats, Records
from volstream.filters.two_factor.auxiliary import STATISTICS, Target

# `python -m benchmarks.two_factor.table` simulates it over these ranges.
TABLE = Path(__file__).with_name("table.npz")
_AXES = ("kappa", "fast_noise", "delta", "nu")  # the parameter that each stands for
LOWEST = np.array([0.5, 0.15, 0.001, 0.002])
HIGHEST = np.array([60.0, 1.5, 0.2, 6.0])
_HALF_WIDTH = np.log(HIGHEST / LOWEST) / 2
_MIDDLE = np.log(HIGHEST * LOWEST) / 2
# The grid that a fit weighs: so many cells on each axis, with most where the data say most.
CELLS = (8, 32, 10, 20)
CELL_WIDTH = 2 * _HALF_WIDTH / CELLS
_PAIRS = np.triu_indices(STATISTICS + 1)


def values_at(point: Floats) -> Floats:
    """Kappa, the fast noise, delta and nu^2 / omega."""
    return np.asarray(np.exp(_MIDDLE + _HALF_WIDTH * point))


def fast_scale(kappa: float, fast_noise: float) -> float:
    """The eta^2 / omega at which the fast factor's daily mean has this deviation over omega."""
    return fast_noise**2 * kappa**3 / (kappa + math.expm1(-kappa))


class Emulator:
    """Interpolates between the Chebyshev nodes of a table.

    `mean` has the statistics on its last axis, and `covariance` is their spread over paths.
    """

    def __init__(self, mean: Floats, covariance: Floats) -> None:
        nodes = [chebpts2(count) for count in mean.shape[:4]]
        self._series = _along_axes(mean, [np.linalg.inv(np.vander(n)) for n in nodes])
        axes = [(2 * np.arange(count) + 1) / count - 1 for count in CELLS]
        # The logs of the four values in the middle of each cell, axis by axis.
        self.axes = [m + h * x for m, h, x in zip(_MIDDLE, _HALF_WIDTH, axes, strict=True)]

        pairs = list(zip(axes, nodes, strict=True))
        centres = _along_axes(self._series, [np.vander(x, len(n)) for x, n in pairs])
        # Linear between nodes, which keeps a covariance positive.
        hats = [np.array([np.interp(x, n, unit) for unit in np.eye(len(n))]).T for x, n in pairs]
        spread = _along_axes(covariance, hats)
        self.log_determinant: Floats = np.linalg.slogdet(spread)[1]
        # Each cell's distance as a quadratic form in (statistics, 1): one product gives all.
        self._forms = np.empty((len(_PAIRS[0]), *CELLS))
        for plane, centre in enumerate(centres):
            gap = np.tile(np.eye(STATISTICS, STATISTICS + 1), (*CELLS[1:], 1, 1))
            gap[..., -1] = -centre
            form = gap.mT @ np.linalg.solve(spread[plane], gap) * (2 - np.eye(STATISTICS + 1))
            self._forms[:, plane] = np.moveaxis(form[..., *_PAIRS], -1, 0)

    def statistics(self, values: Floats) -> Floats:
        """The mean statistics at these values of kappa, the fast noise, delta and nu^2 / omega."""
        block = self._series
        for x in (np.log(values) - _MIDDLE) / _HALF_WIDTH:
            block = np.einsum("i,i...", x ** np.arange(len(block))[::-1], block)
        return block

    def distances(self, statistics: Floats) -> Floats:
        """The squared Mahalanobis distance of these statistics from each cell's."""
        extended = np.append(statistics, 1.0)
        # Not BLAS, whose sums may depend on the number of threads.
        return np.asarray(np.einsum("i,i...", np.outer(extended, extended)[_PAIRS], self._forms))


def _along_axes(table: Floats, matrices: list[Records]) -> Floats:
    for axis, matrix in enumerate(matrices):
        table = np.moveaxis(np.tensordot(matrix, table, (1, axis)), 0, axis)
    return np.ascontiguousarray(table)


@functools.cache
def packaged() -> Emulator:
    with np.load(TABLE) as table:
        return Emulator(table["mean"].astype(np.float64), table["covariance"].astype(np.float64))


@dataclass(frozen=True, slots=True)
class Match:
    values: Floats  # kappa, the fast noise, delta and nu^2 / omega
    log_errors: dict[str, float]
    at_edge: list[str]  # parameters with most of their weight in an outermost cell
    distance: float  # the least of any cell


def match(emulator: Emulator, target: Target) -> Match:
    """Parameters far apart give nearly the same statistics, so the best match leaps about.

    Instead every cell is weighed by how likely it is to give the statistics seen. The estimate is
    the weighted mean of the logs, and the error their deviation.
    """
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
