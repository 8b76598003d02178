"""The two-stage GMM of Delpini and Bormetti (eqs. 7 and 8), on returns, their squares and cubes."""

import functools
import math

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.inverse_gamma import search
from volstream.filters.inverse_gamma.curves import lagged_sums
from volstream.filters.inverse_gamma.moments import Parameters
from volstream.filters.inverse_gamma.search import LAGS, LONGEST_LAG, Box, Estimate

LEAST_DAYS = 2500  # five for each row of the weight matrix
_MOST_UPDATES = 10  # bounds the time of a fit whose weights never settle
_TOLERANCE = 0.01  # a change in J, which has hundreds of degrees of freedom
_NORMAL_MOMENTS = (math.sqrt(2 / math.pi), 1.0, math.sqrt(8 / math.pi))  # of |z|, 1 to 3


def estimate(returns: Floats) -> Estimate:
    """Fit centred returns whose mean size is 1.

    The first stage leaves the autocorrelation out. The second takes it in from twice the first
    stage's leverage time.
    """
    first = iterated_gmm(returns, LONGEST_LAG + 1)
    return iterated_gmm(returns, min(int(2 * first.parameters.tau_leverage), LONGEST_LAG))


def iterated_gmm(returns: Floats, first_lag: int) -> Estimate:
    """Equal weights, then weights from the last estimate until it stands still."""
    from scipy.special import chdtrc

    box, conditions = Box(len(returns)), MomentConditions(returns, first_lag)
    lower, upper = np.append(box.lower, -1), np.append(box.upper, 1)
    # Never from the earlier stage's estimate: once Z has vanished, nothing leads back to it.
    start = np.append(box.start(), 0.0)

    def values(point: Floats) -> Floats:
        return np.append(box.parameters(point), point[-1])

    def closest(white: Floats) -> tuple[Floats, float]:
        return search.minimize(lambda at: white @ conditions.means(values(at)), start, lower, upper)

    point, j_stat = closest(np.eye(conditions.count))
    for _ in range(_MOST_UPDATES):
        white, earlier = search.whitener(conditions.covariance(values(point))), j_stat
        point, j_stat = closest(white)
        if abs(j_stat - earlier) < _TOLERANCE:
            break

    moves = search.sensitivity(white @ search.jacobian(conditions.means, values(point)))
    *errors, mu_error = np.linalg.norm(moves, axis=1)
    j_dof = conditions.count - len(point)
    return Estimate(
        box.parameters(point),
        Parameters(*errors),
        mu=point[-1],
        mu_error=mu_error,
        j_stat=j_stat,
        j_dof=j_dof,
        j_pvalue=chdtrc(j_dof, j_stat),
        at_bounds=box.at_bounds(point),
    )


class MomentConditions:
    """r, |r|, r^2, |r|^3, r r'^2 at every lag and r^2 r'^2 from `first_lag`, less their means.

    The methods take the model's six parameters followed by mu.
    """

    def __init__(self, returns: Floats, first_lag: int) -> None:
        self._returns, self._skipped = returns, first_lag - 1
        self._days = len(returns) - LONGEST_LAG  # those with every lag ahead of them
        self.count = 4 + 2 * LONGEST_LAG - self._skipped
        self._observed = functools.lru_cache(2)(self._sample_means)

    def means(self, values: Floats) -> Floats:
        return self._observed(values[-1]) - self._expected(values)

    def covariance(self, values: Floats) -> Floats:
        """That of `means`, were the days independent."""
        centred = self._returns - values[-1]
        now = centred[: self._days, None]
        later = np.lib.stride_tricks.sliding_window_view(centred[1:] ** 2, LONGEST_LAG)
        powers = np.abs(now) ** np.arange(1, 4)
        rows = np.hstack([now, powers, now * later, now**2 * later[:, self._skipped :]])
        rows -= self._expected(values)
        return np.asarray(rows.T @ rows / self._days**2)

    def _sample_means(self, mu: float) -> Floats:
        centred = self._returns - mu
        now, squares = centred[: self._days], centred**2
        sums = [
            np.array([now.sum(), *((np.abs(now) ** power).sum() for power in (1, 2, 3))]),
            lagged_sums(now, squares),
            lagged_sums(now**2, squares)[self._skipped :],
        ]
        return np.asarray(np.concatenate(sums) / self._days)

    def _expected(self, values: Floats) -> Floats:
        model = Parameters(*values[:-1])
        square = model.volatility_moment(2) ** 2
        powers = [size * model.volatility_moment(k) for k, size in enumerate(_NORMAL_MOMENTS, 1)]
        covariance = model.squares_covariance(LAGS[self._skipped :])
        return np.concatenate([[0.0], powers, square * model.leverage(LAGS), square + covariance])
