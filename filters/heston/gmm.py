"""The two-step GMM of Sun, "Modeling Volatility Using High Frequency Data", as one kernel.

Series are rows of 2-D arrays. The loops are written out because numba's linear algebra needs
scipy's BLAS at start-up, and costs more than it saves on 4 by 4 matrices.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from volstream.filters.base import Floats, Singles
from volstream.filters.heston.result import Estimates, Sample
from volstream.filters.jit import kernel

_INSTRUMENTS = 4
# The errors of the two stages cancel in gamma2, but only over many blocks: with the weights' few
# lags its standard error comes out half as large again as its spread in simulation.
_GAMMA2_ERROR_LAGS = 40

Flags = NDArray[np.bool_]
_NO_ESTIMATES = Estimates()


class BlockWindow(NamedTuple):
    """The moments need unbiased variances, which may be negative. The instruments may not be."""

    variances: Floats  # NaN where missing
    corrections: Singles  # what makes each unbiased
    follows: Flags  # false after a close


@kernel
def estimate(
    window: BlockWindow, step: float, lags: int, shrink: bool, min_rows: int
) -> tuple[Estimates, Sample]:
    values, follows = window.variances.copy(), window.follows
    usable, bad = shrink_bad_blocks(values, shrink)
    mean = 0.0
    for value in values:
        if value > 0:
            mean += value
    mean /= usable

    known = corrected(window, values)
    instrument, x, z, y = np.empty((4, len(values)))
    rows = 0
    per_mean = 1 / mean
    for t in range(2, len(values)):
        instrument[rows], x[rows] = values[t - 2] * per_mean, known[t - 2] * per_mean
        z[rows], y[rows] = known[t - 1] * per_mean, known[t] * per_mean
        rows += follows[t] & follows[t - 1] & (values[t - 2] + values[t - 1] + values[t] >= 0)
    centre = x[:rows].sum() / rows
    square = rows * centre * centre
    autocorrelation = (_dot(x[:rows], z[:rows]) - square) / (_dot(x[:rows], x[:rows]) - square)
    sample = Sample(usable, rows, bad, values[-1] < window.variances[-1], autocorrelation)
    if rows >= min_rows and mean > 0:
        return _fit(instrument[:rows], x[:rows], z[:rows], y[:rows], mean, step, lags), sample
    return _NO_ESTIMATES, sample


@kernel
def corrected(window: BlockWindow, shrunk: Floats) -> Floats:
    """The unbiased variances. A block that was shrunk has no use for its correction."""
    unbiased: Floats = shrunk + window.corrections * (shrunk == window.variances)
    return unbiased


@kernel
def shrink_bad_blocks(values: Floats, shrink: bool) -> tuple[int, int]:
    """Sun's section 3.1, in place. Returns how many blocks are usable, and how many bad."""
    scratch = np.empty(len(values))
    usable = zeros = 0
    for value in values:
        scratch[usable] = value
        usable += value >= 0
        zeros += value == 0
    if not shrink or zeros == usable:
        return usable, 0
    # Where most blocks have no move the median is 0, and every other block would be bad.
    skipped = zeros if 2 * zeros > usable else 0
    median = _median_above(scratch[:usable], skipped)
    bad = 0
    for t in range(len(values)):
        if values[t] > 10 * median:
            bad += 1
            values[t] /= (
                1000 if values[t] > 1000 * median else 100 if values[t] > 100 * median else 10
            )
    return usable, bad


@kernel
def _median_above(values: Floats, skipped: int) -> float:
    """The median of all but the `skipped` smallest, by a quickselect without branches."""
    rank = skipped + (len(values) - skipped) // 2
    low, high = 0, len(values)
    while True:
        pivot = values[(low + high) // 2]
        below = _partition(values, low, high, pivot)
        if rank < below:
            high = below
            continue
        low = _partition(values, below, high, np.nextafter(pivot, np.inf))
        if rank < low:
            break
    if (len(values) - skipped) % 2 or rank > below:
        return float(pivot)
    before = 0.0
    for value in values[:below]:
        before = value if value > before else before
    return float(before + pivot) / 2


@kernel
def _partition(values: Floats, low: int, high: int, limit: float) -> int:
    part = values[low:high]
    below = np.uint64(0)
    for i in range(len(part)):
        value = part[i]
        part[i] = part[below]
        part[below] = value
        below += np.uint64(value < limit)
    return low + int(below)


@kernel
def _fit(
    instrument: Floats, x: Floats, z: Floats, y: Floats, unit: float, step: float, lags: int
) -> Estimates:
    """Eq. 1.27, y = c + a z + e, with instruments 1, x, x^1/2 and x^1/4, all in `unit`s."""
    n = len(x)
    instruments = np.empty((_INSTRUMENTS, n))
    for t in range(n):
        root = math.sqrt(instrument[t])
        instruments[0, t], instruments[1, t] = 1.0, instrument[t]
        instruments[2, t], instruments[3, t] = root, math.sqrt(root)
    products = _cross_products(instruments)
    with_z, with_y = np.empty(_INSTRUMENTS), np.empty(_INSTRUMENTS)
    for i in range(_INSTRUMENTS):
        with_z[i], with_y[i] = _dot(instruments[i], z), _dot(instruments[i], y)

    to_c, to_a = _estimator(products, products[0], with_z)
    c, a = _dot(to_c, with_y), _dot(to_a, with_y)
    moments = np.empty((_INSTRUMENTS, n))
    for i in range(_INSTRUMENTS):
        for t in range(n):
            moments[i, t] = instruments[i, t] * (y[t] - c - a * z[t])
    covariance = _hac_covariance(moments, lags)

    to_c, to_a = _estimator(covariance, products[0], with_z)
    c, a = _dot(to_c, with_y), _dot(to_a, with_y)
    beta = 1 - a
    theta = c / beta
    moment_sums = np.empty(_INSTRUMENTS)
    for i in range(_INSTRUMENTS):
        moment_sums[i] = with_y[i] - c * products[0, i] - a * with_z[i]

    # Each row's share in the errors of a and theta.
    influence = np.empty((2, n))
    for t in range(n):
        on_c = on_a = 0.0
        for i in range(_INSTRUMENTS):
            on_c += to_c[i] * instruments[i, t]
            on_a += to_a[i] * instruments[i, t]
        error = y[t] - c - a * z[t]
        influence[0, t] = on_a * error
        influence[1, t] = (on_c + theta * on_a) * (error * (1 / beta))
    variances = _hac_covariance(influence, lags)
    beta_se, theta_se = math.sqrt(variances[0, 0]), math.sqrt(variances[1, 1])
    j_stat = _dot(moment_sums, _solve(covariance, moment_sums))
    gamma2 = gamma2_se = math.nan
    if 0 < beta < 1 and theta > 0:
        gamma2, gamma2_se = _fit_gamma2(x, z, y, a, theta, influence, step, lags)
    return Estimates(
        beta, beta_se, theta * unit, theta_se * unit, j_stat, gamma2 * unit, gamma2_se * unit
    )


@kernel
def _fit_gamma2(
    x: Floats, z: Floats, y: Floats, a: float, theta: float, first: Floats, step: float, lags: int
) -> tuple[float, float]:
    """Section 2.4: E (x-theta)(z-theta) = gamma2 V and E (x-theta)(y-theta) = a gamma2 V.

    The error includes that of a and theta, through their influences `first`.
    """
    n = len(x)
    moments = np.empty((2, n))
    lag1 = lag2 = 0.0
    for t in range(n):
        moments[0, t] = (x[t] - theta) * (z[t] - theta)
        moments[1, t] = (x[t] - theta) * (y[t] - theta)
        lag1 += moments[0, t]
        lag2 += moments[1, t]
    lag1, lag2 = lag1 / n, lag2 / n
    first_step = (lag1 + a * lag2) / (1 + a * a)
    for t in range(n):
        moments[0, t] -= first_step
        moments[1, t] -= a * first_step
    weights = _solve(_hac_covariance(moments, lags), np.array([1.0, a]))
    total = weights[0] + a * weights[1]
    on_lag1, on_lag2 = weights[0] / total, weights[1] / total
    covariance = on_lag1 * lag1 + on_lag2 * lag2

    decay = -math.log(a)
    factor = (1 - a) ** 2 * theta * step / (2 * decay**3)
    by_a = -covariance * (on_lag2 - 2 / (1 - a) + 3 / (a * decay))
    by_theta = -covariance / theta
    influence = np.empty((1, n))
    for t in range(n):
        own = on_lag1 * moments[0, t] + on_lag2 * moments[1, t] + first_step - covariance
        influence[0, t] = own * (1 / n) + by_a * first[0, t] + by_theta * first[1, t]
    variance = _hac_covariance(influence, max(lags, min(_GAMMA2_ERROR_LAGS, n // 10)))[0, 0]
    return covariance / factor, math.sqrt(variance) / factor


@kernel
def _estimator(covariance: Floats, with_one: Floats, with_z: Floats) -> tuple[Floats, Floats]:
    """The two rows that turn the instruments' products with y into c and a."""
    to_c, to_a = _solve(covariance, with_one), _solve(covariance, with_z)
    cc, ca, aa = _dot(with_one, to_c), _dot(with_one, to_a), _dot(with_z, to_a)
    determinant = cc * aa - ca * ca
    if not determinant > 1e-12 * cc * aa:
        determinant = np.nan
    for i in range(len(to_c)):
        to_c[i], to_a[i] = (
            (aa * to_c[i] - ca * to_a[i]) / determinant,
            (cc * to_a[i] - ca * to_c[i]) / determinant,
        )
    return to_c, to_a


@kernel
def _hac_covariance(series: Floats, lags: int) -> Floats:
    """The uncentred Newey-West sum of products, which is that of moving sums of lags + 1 terms."""
    n = series.shape[1]
    sums = np.empty((len(series), n + lags))
    scale = 1 / math.sqrt(lags + 1)
    for i in range(len(series)):
        running = 0.0
        for t in range(n + lags):
            entering = series[i, t] if t < n else 0.0
            leaving = series[i, np.uint64(t - lags - 1)] if t > lags else 0.0
            running += entering - leaving
            sums[i, t] = running * scale
    return _cross_products(sums)


@kernel
def _cross_products(series: Floats) -> Floats:
    products = np.empty((len(series), len(series)))
    for i in range(len(series)):
        for j in range(i + 1):
            products[i, j] = products[j, i] = _dot(series[i], series[j])
    return products


@kernel
def _dot(left: Floats, right: Floats) -> float:
    # Four running sums, because without fast-math one would wait on every addition.
    first = second = third = fourth = 0.0
    for quad in range(len(left) // 4):
        first += left[4 * quad] * right[4 * quad]
        second += left[4 * quad + 1] * right[4 * quad + 1]
        third += left[4 * quad + 2] * right[4 * quad + 2]
        fourth += left[4 * quad + 3] * right[4 * quad + 3]
    for t in range(len(left) // 4 * 4, len(left)):
        first += left[t] * right[t]
    return (first + second) + (third + fourth)


@kernel
def _solve(matrix: Floats, vector: Floats) -> Floats:
    """Solve a small positive definite system; NaN if it is singular."""
    size = len(vector)
    work, solution = matrix.copy(), vector.copy()
    for i in range(size):
        if not work[i, i] > 1e-12 * matrix[i, i]:
            work[i, i] = np.nan
        for row in range(size):
            if row != i:
                ratio = work[row, i] / work[i, i]
                solution[row] -= ratio * solution[i]
                for column in range(i, size):
                    work[row, column] -= ratio * work[i, column]
    for i in range(size):
        solution[i] /= work[i, i]
    return solution
