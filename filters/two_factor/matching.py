"""The point of the table whose statistics are nearest to a target's."""

import math
from dataclasses import dataclass

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.two_factor.auxiliary import Target
from volstream.filters.two_factor.emulator import HALF_WIDTH, Emulator, point_of

# Daily data hardly tell one high kappa from another. Left free, it jumps between its bounds from
# day to day and drags the others along, so a factor of 3 away from 5 costs one unit of criterion.
_ANCHOR = point_of(np.array([5.0, 1.0, 1.0, 1.0])) * [1, 0, 0, 0]
_PULL = np.array([HALF_WIDTH[0] / math.log(3), 0, 0, 0])
# Every so many cells of the grid are tried as a start; the number divides no axis.
_THINNING = 3


@dataclass(frozen=True, slots=True)
class Match:
    point: Floats
    statistics: Floats
    criterion: float


def match(emulator: Emulator, target: Target) -> Match | None:
    """Least squares from the best point of a grid. None if the search does not converge."""
    from scipy.optimize import least_squares

    root = np.linalg.cholesky(target.weights).T

    def residuals(point: Floats) -> Floats:
        gap = emulator.statistics(point)[0] - target.statistics
        return np.concatenate([root @ gap, _PULL * (point - _ANCHOR)])

    def slopes(point: Floats) -> Floats:
        return np.concatenate([root @ emulator.statistics(point)[1], np.diag(_PULL)])

    # The map folds over, so a search from one fixed start can end on the wrong side.
    points = emulator.grid[::_THINNING]
    gaps = (emulator.grid_statistics[::_THINNING] - target.statistics) @ root.T
    costs = np.einsum("ij,ij->i", gaps, gaps) + (_PULL[0] * (points[:, 0] - _ANCHOR[0])) ** 2
    start = points[costs.argmin()]
    found = least_squares(residuals, start, slopes, bounds=(-1, 1), ftol=1e-5, xtol=1e-5)
    if not found.success:
        return None
    return Match(found.x, emulator.statistics(found.x)[0], float(found.fun[:4] @ found.fun[:4]))
