"""The two-step GMM of Sun, "Modeling Volatility Using High Frequency Data", from a window's sums.

Every moment is linear in a row's features, so its Newey-West variance is a quadratic form in
theirs. The algebra is written out because numba's needs scipy's BLAS at start-up, and costs more
than it saves on 4 by 4 matrices.
"""

import math
from typing import NamedTuple, TypeAlias

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel
from volstream.filters.heston.window import (
    FEATURES,
    INSTRUMENTS,
    ONE,
    XY,
    XZ,
    Record,
    X,
    Y,
    Z,
    pair,
)

Vector: TypeAlias = tuple[float, float, float, float]
# A moment of one row: four features, and their coefficients.
Moment: TypeAlias = tuple[tuple[int, int, int, int], Vector]

# A pivot under this share of its diagonal entry may be the rounding error of the running sums.
_SINGULAR = 1e-10


class Estimates(NamedTuple):
    """NaN where there is none."""

    beta: float
    beta_se: float
    theta: float
    theta_se: float
    j_stat: float
    gamma2: float
    gamma2_se: float


@kernel
def estimate(state: Record, step: float) -> Estimates:
    """Eq. 1.27, y = c + a z + e. Variances are in the state's unit, less 1."""
    totals, matrix, unit = state["totals"], state["matrix"], state["unit"]
    with_one = totals[ONE], totals[ONE + 1], totals[ONE + 2], totals[ONE + 3]
    with_z = totals[Z], totals[Z + 1], totals[Z + 2], totals[Z + 3]
    with_y = totals[Y], totals[Y + 1], totals[Y + 2], totals[Y + 3]

    for i in range(INSTRUMENTS):
        for j in range(i + 1):
            matrix[i, j] = state["products"][pair(i, j)]
    to_c, to_a = _estimator(matrix, with_one, with_z)
    _set_moment_covariance(state, _dot(to_c, with_y), _dot(to_a, with_y))

    to_c, to_a = _estimator(matrix, with_one, with_z)
    c, a = _dot(to_c, with_y), _dot(to_a, with_y)
    moment_sums = _mix(1.0, with_y, -1.0, _mix(c, with_one, a, with_z))
    j_stat = _dot(moment_sums, _solve(matrix, moment_sums))

    beta = 1 - a
    centre = c / beta
    theta, to_theta = 1 + centre, _mix(1 / beta, to_c, centre / beta, to_a)
    _set_moment_covariance(state, c, a)
    beta_se, theta_se = _deviation(matrix, to_a), _deviation(matrix, to_theta)
    gamma2 = gamma2_se = math.nan
    if 0 < beta < 1 and theta > 0:
        gamma2, gamma2_se = _fit_gamma2(state, c, a, to_a, to_theta, step)
    return Estimates(
        beta, beta_se, theta * unit, theta_se * unit, j_stat, gamma2 * unit, gamma2_se * unit
    )


@kernel
def autocorrelation(state: Record) -> float:
    """From one block to the next, about the mean of x."""
    totals = state["totals"]
    square = totals[X] ** 2 / totals[ONE]
    x_squared = state["products"][-1]
    return float((totals[XZ] + totals[Z] - totals[X] - square) / (x_squared - square))


@kernel
def _fit_gamma2(
    state: Record, c: float, a: float, to_a: Vector, to_theta: Vector, step: float
) -> tuple[float, float]:
    """Section 2.4: E (x-theta)(z-theta) = gamma2 V and E (x-theta)(y-theta) = a gamma2 V.

    The error includes that of a and theta.
    """
    totals, centre = state["totals"], c / (1 - a)
    rows, theta, square = totals[ONE], 1 + centre, centre * centre
    lag1 = (totals[XZ] - centre * (totals[X] + totals[Z])) / rows + square
    lag2 = (totals[XY] - centre * (totals[X] + totals[Y])) / rows + square
    first_step = (lag1 + a * lag2) / (1 + a * a)
    one = (XZ, X, Z, ONE), (1.0, -centre, -centre, square - first_step)
    two = (XY, X, Y, ONE), (1.0, -centre, -centre, square - a * first_step)
    of_one, of_two = _covariance(state, one, one), _covariance(state, two, two)
    of_both = _covariance(state, one, two)
    if not (of_one > 0 and of_one * of_two - of_both**2 > _SINGULAR * of_one * of_two):
        return math.nan, math.nan
    on_lag1, on_lag2 = of_two - a * of_both, a * of_one - of_both
    total = on_lag1 + a * on_lag2
    on_lag1, on_lag2 = on_lag1 / total, on_lag2 / total
    covariance = on_lag1 * lag1 + on_lag2 * lag2

    decay = -math.log(a)
    factor = (1 - a) ** 2 * theta * step / (2 * decay**3)
    by_a = -covariance * (on_lag2 - 2 / (1 - a) + 3 / (a * decay))
    on_errors = _mix(by_a, to_a, -covariance / theta, to_theta)

    # A row's share in the error of the estimate, by feature.
    influence = state["row"]
    for i in range(INSTRUMENTS):
        on_error = on_errors[i]
        influence[i], influence[Z + i], influence[Y + i] = -c * on_error, -a * on_error, on_error
    influence[XZ], influence[XY] = on_lag1 / rows, on_lag2 / rows
    influence[X] = -centre * (on_lag1 + on_lag2) / rows
    influence[Z] -= centre * on_lag1 / rows
    influence[Y] -= centre * on_lag2 / rows
    influence[ONE] += (square * (on_lag1 + on_lag2) - covariance) / rows
    variance = 0.0
    for i in range(FEATURES):
        earlier = 0.0
        for j in range(i):
            earlier += state["long_hac"][pair(i, j)] * influence[j]
        variance += influence[i] * (2 * earlier + state["long_hac"][pair(i, i)] * influence[i])
    return covariance / factor, math.sqrt(variance) / factor


@kernel
def _set_moment_covariance(state: Record, c: float, a: float) -> None:
    """That of the instruments times y - c - a z, into the lower triangle of the state's matrix."""
    hac = state["hac"]
    for i in range(INSTRUMENTS):
        for j in range(i + 1):
            total = 0.0
            for feature, weight in ((Y + i, 1.0), (ONE + i, -c), (Z + i, -a)):
                with_y, with_z = hac[pair(feature, Y + j)], hac[pair(feature, Z + j)]
                total += weight * (with_y - c * hac[pair(feature, j)] - a * with_z)
            state["matrix"][i, j] = total


@kernel
def _covariance(state: Record, left: Moment, right: Moment) -> float:
    total = 0.0
    for i in range(4):
        for j in range(4):
            total += left[1][i] * right[1][j] * state["hac"][pair(left[0][i], right[0][j])]
    return total


@kernel
def _estimator(covariance: Floats, with_one: Vector, with_z: Vector) -> tuple[Vector, Vector]:
    """The two rows that turn the instruments' products with y into c and a."""
    to_c, to_a = _solve(covariance, with_one), _solve(covariance, with_z)
    cc, ca, aa = _dot(with_one, to_c), _dot(with_one, to_a), _dot(with_z, to_a)
    determinant = cc * aa - ca * ca
    scale = 1 / determinant if determinant > _SINGULAR * cc * aa else math.nan
    return _mix(aa * scale, to_c, -ca * scale, to_a), _mix(cc * scale, to_a, -ca * scale, to_c)


@kernel
def _solve(m: Floats, v: Vector) -> Vector:
    """Solve a positive definite system by L D L', from its lower triangle; NaN if singular."""
    d0 = m[0, 0]
    l10, l20, l30 = m[1, 0] / d0, m[2, 0] / d0, m[3, 0] / d0
    d1, m21, m31 = m[1, 1] - l10 * m[1, 0], m[2, 1] - l20 * m[1, 0], m[3, 1] - l30 * m[1, 0]
    l21, l31 = m21 / d1, m31 / d1
    d2, m32 = m[2, 2] - l20 * m[2, 0] - l21 * m21, m[3, 2] - l30 * m[2, 0] - l31 * m21
    l32 = m32 / d2
    d3 = m[3, 3] - l30 * m[3, 0] - l31 * m31 - l32 * m32
    if not (d0 > 0 and min(d1, d2, d3) > 0):
        return math.nan, math.nan, math.nan, math.nan
    if not min(d1 / m[1, 1], d2 / m[2, 2], d3 / m[3, 3]) > _SINGULAR:
        return math.nan, math.nan, math.nan, math.nan
    v1 = v[1] - l10 * v[0]
    v2 = v[2] - l20 * v[0] - l21 * v1
    x3 = (v[3] - l30 * v[0] - l31 * v1 - l32 * v2) / d3
    x2 = v2 / d2 - l32 * x3
    x1 = v1 / d1 - l21 * x2 - l31 * x3
    return v[0] / d0 - l10 * x1 - l20 * x2 - l30 * x3, x1, x2, x3


@kernel
def _deviation(covariance: Floats, weights: Vector) -> float:
    variance = 0.0
    for i in range(INSTRUMENTS):
        for j in range(i + 1):
            variance += (1 if i == j else 2) * weights[i] * weights[j] * covariance[i, j]
    return math.sqrt(variance)


@kernel
def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]


@kernel
def _mix(a: float, u: Vector, b: float, v: Vector) -> Vector:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2], a * u[3] + b * v[3]
