"""Quasi-maximum likelihood for the range model (Kuchynka, 1.4), with sandwich standard errors."""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel
from volstream.filters.range_sv.kalman import Parameters, log_densities

MAX_RHO = 0.9999
_STEP = 1e-5
# The two-factor likelihood can have several maxima: the slow and fast rho of each start.
_STARTS = ((0.8, 0.05), (0.97, 0.3), (0.999, 0.05))


class Maximum(NamedTuple):
    parameters: Parameters
    log_likelihood: float
    converged: bool


def fit_one_factor(y: Floats, noise: Floats) -> Maximum:
    signal = max(float(np.nanvar(y) - noise.mean()), 0.01)
    starts = [[float(np.nanmean(y)), rho, signal] for rho in (0.5, 0.95)]
    return max((_maximize(start, y, noise) for start in starts), key=lambda p: p.log_likelihood)


def fit_two_factors(y: Floats, noise: Floats, one: Maximum) -> Maximum:
    """The slow factor comes first. Never worse than the one-factor fit, which it contains."""
    mean, half = one.parameters.mean, max(one.parameters.variance1, 0.01) / 2
    maxima = [_maximize([mean, slow, half, fast, half], y, noise) for slow, fast in _STARTS]
    best = max(maxima, key=lambda peak: peak.log_likelihood)
    if best.log_likelihood < one.log_likelihood + 1e-4:
        return one
    mean, rho1, variance1, rho2, variance2 = best.parameters
    if rho2 > rho1:
        return best._replace(parameters=Parameters(mean, rho2, variance2, rho1, variance1))
    return best


@kernel
def _parameters(point: Floats) -> Parameters:
    """From the search's coordinates (-ln(1 - rho), and deviations), where the peak is round."""
    rho1, variance1 = -math.expm1(-point[1]), (point[2] / 10) ** 2
    if len(point) == 3:
        return Parameters(point[0] / 10, rho1, variance1, 0.0, 0.0)
    return Parameters(point[0] / 10, rho1, variance1, -math.expm1(-point[3]), (point[4] / 10) ** 2)


@kernel
def _cost(point: Floats, y: Floats, noise: Floats) -> float:
    cost = 0.0
    for term in log_densities(_parameters(point), y, noise):
        cost -= term
    return cost


@kernel
def _cost_and_gradient(point: Floats, y: Floats, noise: Floats) -> tuple[float, Floats]:
    here, gradient, moved = _cost(point, y, noise), np.zeros(len(point)), point.copy()
    for axis in range(len(point)):
        moved[axis] += 1e-6
        gradient[axis] = (_cost(moved, y, noise) - here) / 1e-6
        moved[axis] = point[axis]
    return here, gradient


def _maximize(start: list[float], y: Floats, noise: Floats) -> Maximum:
    from scipy.optimize import minimize

    first = np.array(start, np.float64)
    first[1::2], first[2::2] = -np.log1p(-first[1::2]), 10 * np.sqrt(first[2::2])
    first[0] *= 10
    bounds = [(None, None), *[(0, -np.log1p(-MAX_RHO)), (0, 1e3)] * (len(start) // 2)]
    found = minimize(
        _cost_and_gradient,
        first,
        args=(y, noise),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"ftol": 1e-11, "gtol": 1e-4, "maxiter": 200},
    )
    # A line search may stall on rounding at the very top, so the gradient has the last word.
    converged = bool(found.success or np.abs(found.jac).max() < 0.01)
    return Maximum(_parameters(found.x), -float(found.fun), converged)


def with_shock_variances(parameters: Floats) -> Floats:
    """The paper's parameters: each stationary variance replaced by that of the factor's shocks."""
    values = parameters.copy()
    values[2::2] *= 1 - values[1::2] ** 2
    return values


def standard_errors(peak: Maximum, free: list[int], y: Floats, noise: Floats) -> Floats:
    """Of `with_shock_variances`, by White's sandwich. NaN if not free, or if the peak is flat."""

    def terms(move: Floats) -> Floats:
        return log_densities(Parameters(*(at + move)), y, noise)

    at, steps = np.array(peak.parameters), _STEP * np.eye(5)[free]
    scores = np.array([terms(step) - terms(-step) for step in steps]) / (2 * _STEP)
    information = np.empty((len(free), len(free)))
    for i, a in enumerate(steps):
        for j, b in enumerate(steps[: i + 1]):
            difference = terms(a - b) + terms(b - a) - terms(a + b) - terms(-a - b)
            information[i, j] = information[j, i] = difference.sum() / (4 * _STEP**2)
    errors = np.full(5, np.nan)
    if np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 0.1:
        jacobian = [with_shock_variances(at + s) - with_shock_variances(at - s) for s in steps]
        influence = np.array(jacobian).T / (2 * _STEP) @ np.linalg.solve(information, scores)
        errors[free] = np.sqrt((influence**2).sum(axis=1))[free]
    return errors
