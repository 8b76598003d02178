"""The Heston GMM in plain numpy, row by row as Sun states it."""

import numpy as np


def shrunk(variances):
    known = variances[variances >= 0]
    if not known.any():
        return variances
    median = np.median(known[known > 0] if 2 * np.sum(known == 0) > len(known) else known)
    factors = [1000, 100, 10]
    return variances / np.select([variances > k * median for k in factors], factors, 1)


def rows_of(values, unbiased, follows):
    """The instrument, x, z and y of each three successive blocks."""
    whole = follows[1:-1] & follows[2:] & ~np.isnan(values[:-2] + values[1:-1] + values[2:])
    return np.array([values[:-2], unbiased[:-2], unbiased[1:-1], unbiased[2:]])[:, whole]


def newey_west(series, lags):
    total = series.T @ series
    for lag in range(1, min(lags + 1, len(series))):
        lagged = series[lag:].T @ series[:-lag]
        total = total + (1 - lag / (lags + 1)) * (lagged + lagged.T)
    return total


def estimates(rows, lags=5, step=1 / 234):
    unit = rows[0].mean()
    instrument, x, z, y = rows / unit
    # An orthonormal basis changes no estimate, and keeps the digits that a huge block would take.
    instruments = np.linalg.qr(instrument[:, None] ** [0, 1, 0.5, 0.25])[0]
    regressors = np.column_stack([np.ones(len(z)), z])
    slopes, covariance = instruments.T @ regressors, np.eye(4)
    for is_first in (True, False):
        weighted = np.linalg.solve(covariance, slopes).T
        estimator = np.linalg.solve(weighted @ slopes, weighted)
        c, a = estimator @ instruments.T @ y
        moments = instruments * (y - c - a * z)[:, None]
        if is_first:
            covariance = newey_west(moments, lags)
    beta, theta, sums = 1 - a, c / (1 - a), moments.sum(axis=0)
    on_c, on_a = estimator @ moments.T
    on_theta = (on_c + theta * on_a) / beta
    found = {
        "beta": beta,
        "beta_se": np.sqrt(newey_west(on_a, lags)),
        "j_stat": sums @ np.linalg.solve(covariance, sums),
    }
    if beta > 0 and theta > 0:
        found |= {"theta": theta * unit, "theta_se": np.sqrt(newey_west(on_theta, lags)) * unit}
    if not (0 < beta < 1 and theta > 0):
        return found

    products = np.column_stack([(x - theta) * (z - theta), (x - theta) * (y - theta)])
    slope, means = np.array([1, a]), products.mean(axis=0)
    errors = products - slope * (slope @ means) / (slope @ slope)
    weights = np.linalg.solve(newey_west(errors, lags), slope)
    weights /= weights @ slope
    level, kappa = weights @ means, -np.log(a) / step
    factor = beta**2 * theta / (2 * kappa**3 * step**2)
    by_a = weights[1] - 2 / beta + 3 / (a * kappa * step)
    influence = (products @ weights - level) / len(x) - level * (by_a * on_a + on_theta / theta)
    error = np.sqrt(newey_west(influence, max(lags, min(40, len(x) // 10))))
    return found | {"gamma2": level / factor * unit, "gamma2_se": error / factor * unit}
