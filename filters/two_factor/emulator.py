"""The statistics that the model gives, interpolated from a simulated table.

They do not depend on omega, so one table serves every symbol. A *point* is the logs of kappa,
the fast noise, delta and nu^2 / omega, each mapped from its range to [-1, 1].
"""

import functools
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
from numpy.polynomial import chebyshev

from volstream.filters.base import Floats

Number = TypeVar("Number", float, Floats)

TABLE = Path(__file__).with_name("table.npz")
LOWEST = np.array([0.5, 0.15, 0.001, 0.001])
HIGHEST = np.array([60.0, 1.5, 0.2, 2.0])
HALF_WIDTH = np.log(HIGHEST / LOWEST) / 2
_MIDDLE = np.log(HIGHEST * LOWEST) / 2
# Cells on each axis of the grid, which gives a search its start and a fit its errors.
_CELLS = (7, 32, 10, 16)
# The variance of each log parameter within one cell.
CELL_VARIANCE = (2 * HALF_WIDTH / _CELLS) ** 2 / 12
_PAIRS = np.triu_indices(5)


def values_at(point: Floats) -> Floats:
    """Kappa, the fast noise, delta and nu^2 / omega."""
    return np.asarray(np.exp(_MIDDLE + HALF_WIDTH * point))


def point_of(values: Floats) -> Floats:
    return np.asarray((np.log(values) - _MIDDLE) / HALF_WIDTH)


def fast_scale(kappa: Number, fast_noise: Number) -> Number:
    """The eta^2 / omega at which the fast factor's daily mean has this deviation over omega."""
    return cast(Number, fast_noise**2 * kappa**3 / (kappa + np.expm1(-kappa)))


class Emulator:
    """Interpolates between the Chebyshev nodes of a table.

    `mean` has the four statistics on its last axis, and `covariance` is their spread over paths.
    """

    def __init__(self, mean: Floats, covariance: Floats) -> None:
        nodes = [chebyshev.chebpts2(count) for count in mean.shape[:4]]
        self._series = _along_axes(mean, [np.linalg.inv(np.vander(n)) for n in nodes])
        axes = [(2 * np.arange(count) + 1) / count - 1 for count in _CELLS]
        self.grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 4)

        pairs = list(zip(axes, nodes, strict=True))
        powers = [np.vander(axis, len(n)) for axis, n in pairs]
        self.grid_statistics = _along_axes(self._series, powers).reshape(-1, 4)
        # Linear between nodes, which keeps a covariance positive.
        hats = [np.array([np.interp(x, n, unit) for unit in np.eye(len(n))]).T for x, n in pairs]
        spread = _along_axes(covariance, hats).reshape(-1, 4, 4)
        self._log_determinant = np.linalg.slogdet(spread)[1]
        # Each cell's squared Mahalanobis distance, as a quadratic form in (statistics, 1).
        gap = np.tile(np.eye(4, 5), (len(spread), 1, 1))
        gap[:, :, 4] = -self.grid_statistics
        form = gap.transpose(0, 2, 1) @ np.linalg.solve(spread, gap)
        self._distance = (form * (2 - np.eye(5)))[:, *_PAIRS].T.copy()

    def statistics(self, point: Floats) -> tuple[Floats, Floats]:
        """The mean statistics, and their slopes: a column for each coordinate."""
        rows = self._series.reshape(1, -1)
        for x, count in zip(point.tolist(), self._series.shape, strict=False):
            powers = range(count - 1, -1, -1)
            basis = [[x**n for n in powers], [n * x ** (n - 1) if n else 0.0 for n in powers]]
            both = np.array(basis) @ rows.reshape(len(rows), count, -1)
            rows = np.concatenate([both[:, 0], both[:1, 1]])
        return rows[0], rows[1:].T

    def log_likelihood(self, statistics: Floats, variance: float) -> Floats:
        """Of each cell of the grid, for normal statistics with `variance` times its spread."""
        extended = np.append(statistics, 1.0)
        distance = np.outer(extended, extended)[_PAIRS] @ self._distance
        return np.asarray(-(distance / variance + self._log_determinant) / 2)


def _along_axes(table: Floats, matrices: list[Floats]) -> Floats:
    for axis, matrix in enumerate(matrices):
        table = np.moveaxis(np.tensordot(matrix, table, (1, axis)), 0, axis)
    return np.ascontiguousarray(table)


@functools.cache
def packaged() -> Emulator:
    with np.load(TABLE) as table:
        return Emulator(
            table["mean"].astype(np.float64), table["covariance"][..., :4, :4].astype(np.float64)
        )
