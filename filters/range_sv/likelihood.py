"""The range model's Kalman filter and quasi-maximum likelihood, with sandwich standard errors.

Two independent AR(1) factors are seen through their sum: eq. 6 and section 1.4 of Kuchynka, "An
Empirical Application of a Two-Factor Model of Stochastic Volatility". A second variance of 0 gives
the one-factor model, eq. 5.
"""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel

MAX_RHO = 0.9999  # at 1 there is no stationary variance for the filter to start from
_STEP = 1e-5  # of central differences: a tenth of what is left between `MAX_RHO` and 1
# The two-factor likelihood can have several maxima: the slow and fast rho of each start.
_STARTS = ((0.8, 0.05), (0.97, 0.3), (0.999, 0.05))
# The state predicted for a day, its covariance, and the day's innovation.
_FIELDS = ("a1", "a2", "p11", "p12", "p22", "error", "precision")
_PREDICTION = np.dtype([(name, np.float64) for name in _FIELDS])


class Parameters(NamedTuple):
    mean: float
    rho1: float
    variance1: float  # the factor's stationary variance, from which the filter starts
    rho2: float
    variance2: float


@kernel
def predictions(parameters: Parameters, y: Floats, noise: Floats) -> Records:
    """Eqs. 9 to 14: a row for each day and the day after. A missing day has precision 0."""
    mean, rho1, p11, rho2, p22 = parameters
    a1 = a2 = p12 = 0.0
    shock1, shock2 = p11 * (1 - rho1 * rho1), p22 * (1 - rho2 * rho2)
    rows = np.empty(len(y) + 1, _PREDICTION)
    for day in range(len(y) + 1):
        error = precision = 0.0
        if day < len(y) and not math.isnan(y[day]):
            error, precision = y[day] - mean - a1 - a2, 1 / (p11 + 2 * p12 + p22 + noise[day])
        row = rows[day]
        row["a1"], row["a2"], row["error"], row["precision"] = a1, a2, error, precision
        row["p11"], row["p12"], row["p22"] = p11, p12, p22
        cov1, cov2 = p11 + p12, p12 + p22
        a1 = rho1 * (a1 + cov1 * precision * error)
        a2 = rho2 * (a2 + cov2 * precision * error)
        p11 = rho1 * rho1 * (p11 - cov1 * cov1 * precision) + shock1
        p12 = rho1 * rho2 * (p12 - cov1 * cov2 * precision)
        p22 = rho2 * rho2 * (p22 - cov2 * cov2 * precision) + shock2
    return rows


@kernel
def log_densities(parameters: Parameters, y: Floats, noise: Floats) -> Floats:
    """Each day's term of the Gaussian log likelihood, eq. 15."""
    rows = predictions(parameters, y, noise)
    terms = np.zeros(len(y))
    known = constant = 0.0
    for day in range(len(y)):
        precision = rows[day]["precision"]
        if precision > 0:
            # The precision soon settles, and the logarithm is most of the cost.
            if precision != known:
                known, constant = precision, math.log(precision / (2 * math.pi))
            terms[day] = (constant - precision * rows[day]["error"] ** 2) / 2
    return terms


def estimates(parameters: Parameters, rows: Records, *, smoothed: bool) -> tuple[Floats, Floats]:
    """The factors' means (days, 2) and covariances (days, 2, 2), from `predictions`.

    Filtered ones use each day and those before it; smoothed ones use all days. The backward pass
    is Durbin and Koopman's, which inverts nothing and so allows a factor of no variance.
    """
    rows = rows[:-1]
    covariance = np.array([rows["p11"], rows["p12"], rows["p12"], rows["p22"]]).T.reshape(-1, 2, 2)
    score = np.outer(rows["error"] * rows["precision"], np.ones(2))
    information = rows["precision"][:, None, None] * np.ones((2, 2))
    if smoothed:
        gains = covariance.sum(axis=2) * rows["precision"][:, None]
        rhos = np.array([parameters.rho1, parameters.rho2])
        transition = rhos[:, None] * (np.eye(2) - gains[:, :, None])
        for day in reversed(range(len(rows) - 1)):
            score[day] += transition[day].T @ score[day + 1]
            information[day] += transition[day].T @ information[day + 1] @ transition[day]
    means = np.column_stack([rows["a1"], rows["a2"]]) + (covariance @ score[:, :, None])[:, :, 0]
    return means, covariance - covariance @ information @ covariance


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
