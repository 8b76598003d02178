"""The Kalman filter and smoother for two independent AR(1) factors seen through their sum.

The model is eq. 6 of Kuchynka, "An Empirical Application of a Two-Factor Model of Stochastic
Volatility". A second variance of 0 gives the one-factor model, eq. 5.
"""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel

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
