"""What both estimators share: the bounded search, and the shape of an estimate."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.inverse_gamma.moments import Parameters

LONGEST_LAG = 250  # Delpini and Bormetti, "Stochastic Volatility with Heterogeneous Time Scales"
LAGS: Floats = np.arange(1.0, LONGEST_LAG + 1)
LEAST_NU, MOST_NU = 4.01, 100.0  # squared returns have no autocorrelation unless nu > 4
_LEAST_SHARE = 0.02  # a factor of no size would leave its time undefined
_NEAR = 1e-3  # of a range: the search nears a bound and never reaches it
_STEP = 2.0**-26  # the root of a double's precision


@dataclass(frozen=True, slots=True)
class Estimate:
    """In units of one session. `errors` is huge where the moments say nothing."""

    parameters: Parameters
    errors: Parameters
    mu: float
    mu_error: float
    j_stat: float
    j_dof: int
    j_pvalue: float
    at_bounds: dict[str, str]  # by parameter: which bound, in words


class Box:
    """Coordinates in which the admissible parameters form a box, for returns of mean size 1.

    They are the log of y + z, y's share of it, the log of tau_y, where tau_z lies between tau_y
    and the length of the sample, rho, and 1 / (nu - 2).
    """

    def __init__(self, days: int) -> None:
        self._days = days
        self.lower = np.array([-3, _LEAST_SHARE, 0, 0, -1, 1 / (MOST_NU - 2)])
        self.upper = np.array(
            [3, 1 - _LEAST_SHARE, math.log(min(days / 4, LONGEST_LAG)), 1, 1, 1 / (LEAST_NU - 2)]
        )

    def parameters(self, point: Floats) -> Parameters:
        log_level, share, log_tau, place, rho, tail = point[:6].tolist()
        level, tau_y = math.exp(log_level), math.exp(log_tau)
        tau_z = tau_y * (self._days / tau_y) ** place
        return Parameters(level * share, level * (1 - share), tau_y, tau_z, rho, 2 + 1 / tail)

    def start(self) -> Floats:
        return np.array([math.log(math.pi / 2) / 2, 0.5, math.log(15), 0.4, -0.3, 0.3])

    def other_starts(self) -> list[Floats]:
        """A small, very fast Y and a large, slow one: the criterion often has a dip near each."""
        starts = np.tile(self.start(), (2, 1))
        starts[:, 1:4] = (0.3, math.log(3), 0.6), (0.8, math.log(60), 0.7)
        return list(starts)

    def at_bounds(self, point: Floats) -> dict[str, str]:
        near = _NEAR * (self.upper - self.lower)
        low, high = point[:6] < self.lower + near, point[:6] > self.upper - near
        found = [
            ("y", low[1], "the fast factor vanishes"),
            ("z", high[1], "the slow factor vanishes"),
            ("tau_y", low[2], "tau_y is at its bound of one session"),
            ("tau_y", high[2], "tau_y is at its upper bound"),
            ("tau_z", low[3], "tau_z is no longer than tau_y"),
            ("tau_z", high[3], "tau_z is as long as the sample"),
            ("rho", low[4] or high[4], f"rho is at its bound of {point[4]:.0f}"),
            ("nu", high[5], "nu is at its bound of 4"),
            ("nu", low[5], "volatility hardly varies"),
        ]
        return {name: words for name, reached, words in found if reached}


def minimize(
    residuals: Callable[[Floats], Floats], start: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, float]:
    """The point with the least sum of squares, and that sum."""
    from scipy.optimize import least_squares

    def slopes(at: Floats) -> Floats:
        """Forward differences, which least_squares would take as well, at twice the cost."""
        steps = np.where(at < 0, -_STEP, _STEP) * np.maximum(np.abs(at), 1)
        steps[(at + steps < lower) | (at + steps > upper)] *= -1
        moved = at + np.diag(steps)
        rises = np.array([residuals(point) for point in moved]) - residuals(at)
        return np.asarray(rises / (moved.diagonal() - at)[:, None]).T

    found = least_squares(residuals, start, slopes, (lower, upper), ftol=1e-6, max_nfev=200)
    return found.x, 2 * float(found.cost)


def jacobian(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    """The Jacobian by central differences, with a column for each coordinate."""
    steps = np.diag(1e-5 * np.maximum(np.abs(at), 0.01))
    return np.column_stack([(function(at + s) - function(at - s)) / (2 * s.sum()) for s in steps])


def whitener(covariance: Floats) -> Floats:
    """The matrix that turns moments with this covariance into independent standard ones."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)))


def sensitivity(white_jacobian: Floats) -> Floats:
    """How each whitened moment moves each estimate.

    Unlike a pseudo-inverse, it is huge along a direction that moves no moment, and not zero.
    """
    lengths = np.linalg.norm(white_jacobian, axis=0)
    left, singular_values, right = np.linalg.svd(white_jacobian / lengths, full_matrices=False)
    return np.asarray(right.T / np.maximum(singular_values, 1e-9) @ left.T / lengths[:, None])
