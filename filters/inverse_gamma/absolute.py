"""GMM on 13 moments of absolute returns, which have a variance whenever the model is defined.

Products of squared returns have none unless nu > 8. Even the mean square is left out: it adds no
precision, and lets one-day jumps pass for the fast factor.

A few years hold too few swings of the slow factor to estimate the moments' covariance from the
data. It comes from seeded samples of the fitted model, each as long as the real one. These also
give the moments' small-sample bias and the law of J.
"""

import math

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel
from volstream.filters.inverse_gamma import search
from volstream.filters.inverse_gamma.moments import Parameters, samples
from volstream.filters.inverse_gamma.search import LAGS, LONGEST_LAG, Box, Estimate

# Bands of lags double, to see decays of any speed. Leverage fades with the fast factor.
_EDGES = (1, 3, 7, 15, 31, 63, 126, LONGEST_LAG + 1)
_BANDS, _LEVERAGE_BANDS = len(_EDGES) - 1, 5
_MOMENTS = 1 + _BANDS + _LEVERAGE_BANDS
_SAMPLES = 199  # with the real one 200, so that the 1% level of J is a whole rank
# Neighbouring bands are so alike that efficient weights fit their differences, not their levels,
# and one crash can then change tau_y fourfold.
_CORRELATION_KEPT = 0.8


def estimate(returns: Floats) -> Estimate:
    """Fit centred returns whose mean size is 1."""
    days, box, observed = len(returns), Box(len(returns)), sample_moments(returns)
    averaging = _band_weights(days)

    def simulated(point: Floats) -> tuple[Floats, Floats, Floats]:
        """Samples' moments about their median, the bias of that median, and the weights."""
        model = box.parameters(point)
        moments = np.array([sample_moments(sample) for sample in samples(model, _SAMPLES, days)])
        median, covariance = np.median(moments, axis=0), np.cov(moments.T)
        damped = _CORRELATION_KEPT * covariance
        np.fill_diagonal(damped, covariance.diagonal())
        return moments - median, median - _model_moments(model, averaging), search.whitener(damped)

    def improved(point: Floats, other_starts: list[Floats]) -> tuple[Floats, float]:
        _, bias, white = simulated(point)

        def residuals(at: Floats) -> Floats:
            return white @ (observed - bias - _model_moments(box.parameters(at), averaging))

        starts = (point, *other_starts)
        found = [search.minimize(residuals, at, box.lower, box.upper) for at in starts]
        return min(found, key=lambda pair: pair[1])

    point, _ = improved(box.start(), [])
    point, distance = improved(point, box.other_starts())

    # To first order, how far each sample would move the estimate, and the distance it would leave.
    model, (scatter, _, white) = box.parameters(point), simulated(point)
    white_jacobian = white @ search.jacobian(
        lambda values: _model_moments(Parameters(*values), averaging), np.array(model)
    )
    white_scatter = white @ scatter.T
    moves = search.sensitivity(white_jacobian) @ white_scatter
    distances = ((white_scatter - white_jacobian @ moves) ** 2).sum(axis=0)
    j_dof = _MOMENTS - len(model)
    return Estimate(
        model,
        Parameters(*moves.std(axis=1, ddof=1)),
        mu=0.0,
        mu_error=float(returns.std()) / math.sqrt(days),
        j_stat=distance * j_dof / distances.mean(),  # damped weights lose the chi-square's scale
        j_dof=j_dof,
        j_pvalue=(1 + int((distances >= distance).sum())) / (1 + _SAMPLES),
        at_bounds=box.at_bounds(point),
    )


def _band_weights(days: int) -> Floats:
    """A row for each band: the share of its pairs of days that are each lag apart."""
    edges = np.array(_EDGES)[:, None]
    pairs = ((edges[:-1] <= LAGS) & (edges[1:] > LAGS)) * (days - LAGS)
    return np.asarray(pairs / pairs.sum(axis=1, keepdims=True))


def _model_moments(model: Parameters, averaging: Floats) -> Floats:
    """What `sample_moments` tends to."""
    level, normal_size = model.y + model.z, math.sqrt(2 / math.pi)
    moments = np.empty(_MOMENTS)
    moments[0] = math.log(normal_size * level)
    moments[1 : 1 + _BANDS] = np.log1p(averaging @ model.volatility_covariance(LAGS) / level**2)
    response = averaging[:_LEVERAGE_BANDS] @ model.volatility_response(LAGS)
    moments[1 + _BANDS :] = response / (normal_size * level**2)
    return moments


@kernel
def sample_moments(centred: Floats) -> Floats:
    """Logs of the means of |r| and |r||r'|, then the means of r|r'|, for r' in each band.

    All but the first are in units of the squared mean of |r|.
    """
    days = len(centred)
    sizes = np.abs(centred)
    sums = np.zeros(days + LONGEST_LAG + 1)
    sums[1 : days + 1] = np.cumsum(sizes)
    sums[days + 1 :] = sums[days]
    unit = (sums[days] / days) ** 2
    moments = np.empty(_MOMENTS)
    moments[0] = math.log(unit) / 2
    for band in range(_BANDS):
        first, stop = _EDGES[band], _EDGES[band + 1]
        from_first, from_stop = sums[first:], sums[stop:]
        with_size = with_sign = 0.0
        for day in range(days):
            later = from_stop[day] - from_first[day]
            with_size += sizes[day] * later
            with_sign += centred[day] * later
        pairs = (stop - first) * (days - (first + stop - 1) / 2)
        moments[1 + band] = math.log(with_size / pairs / unit)
        if band < _LEVERAGE_BANDS:
            moments[1 + _BANDS + band] = with_sign / pairs / unit
    return moments
