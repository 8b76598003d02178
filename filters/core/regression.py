"""One step of a regression with drifting coefficients: the forgetting-factor Kalman filter.

Equations are those of Grassi and Santucci de Magistris, "It's all about volatility of volatility".
"""

import math

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel

# The least error variance of a log variance. Flat input would otherwise take it to zero.
NOISE_FLOOR = 1e-4


@kernel
def predict(theta: Floats, covariance: Floats, z: Floats) -> tuple[float, float]:
    """z.theta, and z'Pz: the part of the forecast's variance that comes from estimating theta."""
    mean = estimation_variance = 0.0
    for i in range(len(z)):
        mean += z[i] * theta[i]
        row = 0.0
        for j in range(len(z)):
            row += covariance[i, j] * z[j]
        estimation_variance += z[i] * row
    return mean, max(estimation_variance, 0.0)


@kernel
def learn(theta: Floats, covariance: Floats, z: Floats, error: float, noise: float) -> None:
    """Update theta and P in place from one forecast error, given noise variance H (eqs. 16, 17)."""
    size = len(z)
    gain = np.zeros(size)
    estimation_variance = 0.0
    for i in range(size):
        for j in range(size):
            gain[i] += covariance[i, j] * z[j]
        estimation_variance += z[i] * gain[i]
    precision = 1.0 / (noise + max(estimation_variance, 0.0))
    for i in range(size):
        theta[i] += gain[i] * error * precision
        for j in range(size):
            covariance[i, j] -= gain[i] * gain[j] * precision


@kernel
def forget(covariance: Floats, forgetting: float, ceiling: float) -> None:
    """P /= lambda in place (eq. 13), except that no coefficient's variance passes `ceiling`.

    A row and its column are scaled alike, so P stays symmetric and positive, and a regressor
    that never moves does not stop the others from forgetting.
    """
    size = len(covariance)
    growth = 1.0 / forgetting
    for i in range(size):
        for j in range(size):
            covariance[i, j] *= growth
    for i in range(size):
        if covariance[i, i] > ceiling:
            shrink = math.sqrt(ceiling / covariance[i, i])
            for j in range(size):
                covariance[i, j] *= shrink
                covariance[j, i] *= shrink
