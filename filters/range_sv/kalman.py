"""The Kalman filter and smoother for two independent AR(1) factors seen through their sum.

`parameters` is (mean, rho1, variance1, rho2, variance2), with each factor's stationary variance,
from which the filter starts. A second variance of 0 gives the one-factor model.
"""

import math

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.jit import kernel

# Columns of a filter's rows: the state predicted for the day, and the day's innovation.
A1, A2, P11, P12, P22, ERROR, PRECISION = range(7)


@kernel
def predictions(parameters: Floats, y: Floats, noise: Floats) -> Floats:
    """A row for each day and one for the day after. A missing day has precision 0."""
    mean, rho1, rho2 = parameters[0], parameters[1], parameters[3]
    a1 = a2 = p12 = 0.0
    p11, p22 = parameters[2], parameters[4]
    shock1, shock2 = p11 * (1 - rho1 * rho1), p22 * (1 - rho2 * rho2)
    rows = np.empty((len(y) + 1, 7))
    for day in range(len(y) + 1):
        error = precision = 0.0
        if day < len(y) and not math.isnan(y[day]):
            error, precision = y[day] - mean - a1 - a2, 1 / (p11 + 2 * p12 + p22 + noise[day])
        rows[day, A1], rows[day, A2] = a1, a2
        rows[day, P11], rows[day, P12], rows[day, P22] = p11, p12, p22
        rows[day, ERROR], rows[day, PRECISION] = error, precision
        with1, with2 = p11 + p12, p12 + p22
        a1 = rho1 * (a1 + with1 * precision * error)
        a2 = rho2 * (a2 + with2 * precision * error)
        p11 = rho1 * rho1 * (p11 - with1 * with1 * precision) + shock1
        p12 = rho1 * rho2 * (p12 - with1 * with2 * precision)
        p22 = rho2 * rho2 * (p22 - with2 * with2 * precision) + shock2
    return rows


@kernel
def log_densities(parameters: Floats, y: Floats, noise: Floats) -> Floats:
    """Each day's term of the Gaussian log likelihood."""
    rows = predictions(parameters, y, noise)
    terms = np.zeros(len(y))
    known = constant = 0.0
    for day in range(len(y)):
        precision = rows[day, PRECISION]
        if precision > 0:
            # The precision soon settles, and the logarithm is most of the cost.
            if precision != known:
                known, constant = precision, math.log(precision / (2 * math.pi))
            terms[day] = (constant - precision * rows[day, ERROR] ** 2) / 2
    return terms


def estimates(parameters: Floats, rows: Floats, *, smoothed: bool) -> tuple[Floats, Floats]:
    """The factors' means (days, 2) and covariances (days, 2, 2), from `predictions`.

    Filtered ones use each day and those before it; smoothed ones use all days. The backward pass
    is Durbin and Koopman's, which inverts nothing and so allows a factor of no variance.
    """
    rows = rows[:-1]
    covariance = rows[:, [P11, P12, P12, P22]].reshape(-1, 2, 2)
    ones = np.ones(2)
    score = np.outer(rows[:, ERROR] * rows[:, PRECISION], ones)
    information = rows[:, PRECISION, None, None] * np.ones((2, 2))
    if smoothed:
        gains = covariance.sum(axis=2) * rows[:, PRECISION, None]
        carried = parameters[[1, 3], None] * (np.eye(2) - gains[:, :, None])
        for day in reversed(range(len(rows) - 1)):
            score[day] += carried[day].T @ score[day + 1]
            information[day] += carried[day].T @ information[day + 1] @ carried[day]
    means = rows[:, [A1, A2]] + (covariance @ score[:, :, None])[:, :, 0]
    return means, covariance - covariance @ information @ covariance
