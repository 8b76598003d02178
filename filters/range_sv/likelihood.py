"""Quasi-maximum likelihood for the range model, with sandwich standard errors."""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.jit import kernel
from volstream.filters.range_sv.kalman import log_densities

MAX_RHO = 0.9999
_STEP = 1e-5
# The two-factor likelihood can have several peaks: the slow and fast rho of each start.
_STARTS = ((0.8, 0.05), (0.97, 0.3), (0.999, 0.05))


class Peak(NamedTuple):
    parameters: Floats  # as the Kalman filter takes them
    log_likelihood: float
    converged: bool


def fit_one_factor(y: Floats, noise: Floats) -> Peak:
    signal = max(float(np.nanvar(y) - noise.mean()), 0.01)
    starts = [[float(np.nanmean(y)), rho, signal] for rho in (0.5, 0.95)]
    return max((_climb(start, y, noise) for start in starts), key=lambda p: p.log_likelihood)


def fit_two_factors(y: Floats, noise: Floats, one: Peak) -> Peak:
    """The slow factor comes first. Never worse than the one-factor fit, which it contains."""
    mean, half = one.parameters[0], max(one.parameters[2], 0.01) / 2
    peaks = [_climb([mean, slow, half, fast, half], y, noise) for slow, fast in _STARTS]
    best = max(peaks, key=lambda peak: peak.log_likelihood)
    if best.log_likelihood < one.log_likelihood + 1e-4:
        return one
    if best.parameters[3] > best.parameters[1]:
        return best._replace(parameters=best.parameters[[0, 3, 4, 1, 2]])
    return best


@kernel
def _parameters(point: Floats) -> Floats:
    """From the search's coordinates (-ln(1 - rho), and deviations), where the peak is round."""
    values = np.zeros(5)
    values[0] = point[0] / 10
    for rho in range(1, len(point), 2):
        values[rho], values[rho + 1] = -math.expm1(-point[rho]), (point[rho + 1] / 10) ** 2
    return values


@kernel
def _cost(point: Floats, y: Floats, noise: Floats) -> float:
    cost = 0.0
    for term in log_densities(_parameters(point), y, noise):
        cost -= term
    return cost


@kernel
def _cost_and_slope(point: Floats, y: Floats, noise: Floats) -> tuple[float, Floats]:
    here, slope, moved = _cost(point, y, noise), np.zeros(len(point)), point.copy()
    for axis in range(len(point)):
        moved[axis] += 1e-6
        slope[axis] = (_cost(moved, y, noise) - here) / 1e-6
        moved[axis] = point[axis]
    return here, slope


def _climb(start: list[float], y: Floats, noise: Floats) -> Peak:
    from scipy.optimize import minimize

    first = np.array(start, np.float64)
    first[1::2], first[2::2] = -np.log1p(-first[1::2]), 10 * np.sqrt(first[2::2])
    first[0] *= 10
    bounds = [(None, None), *[(0, -np.log1p(-MAX_RHO)), (0, 1e3)] * (len(start) // 2)]
    found = minimize(
        _cost_and_slope,
        first,
        args=(y, noise),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"ftol": 1e-11, "gtol": 1e-4, "maxiter": 200},
    )
    # A line search may stall on rounding at the very top, so the slope has the last word.
    converged = bool(found.success or np.abs(found.jac).max() < 0.01)
    return Peak(_parameters(found.x), -float(found.fun), converged)


def with_shock_variances(parameters: Floats) -> Floats:
    """The paper's parameters: each stationary variance replaced by that of the factor's shocks."""
    values = parameters.copy()
    values[2::2] *= 1 - values[1::2] ** 2
    return values


def standard_errors(peak: Peak, free: list[int], y: Floats, noise: Floats) -> Floats:
    """Of `with_shock_variances`, by White's sandwich. NaN if not free, or if the peak is flat."""

    def terms(move: Floats) -> Floats:
        return log_densities(peak.parameters + move, y, noise)

    steps = _STEP * np.eye(5)[free]
    scores = np.array([terms(step) - terms(-step) for step in steps]) / (2 * _STEP)
    curvature = np.empty((len(free), len(free)))
    for i, a in enumerate(steps):
        for j, b in enumerate(steps[: i + 1]):
            bend = terms(a - b) + terms(b - a) - terms(a + b) - terms(-a - b)
            curvature[i, j] = curvature[j, i] = bend.sum() / (4 * _STEP**2)
    errors = np.full(5, np.nan)
    if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0.1:
        slopes = [
            with_shock_variances(peak.parameters + step)
            - with_shock_variances(peak.parameters - step)
            for step in steps
        ]
        influence = np.array(slopes).T / (2 * _STEP) @ np.linalg.solve(curvature, scores)
        errors[free] = np.sqrt((influence**2).sum(axis=1))[free]
    return errors
