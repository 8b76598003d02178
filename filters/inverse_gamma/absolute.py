"""GMM on 13 moments of absolute returns, which have a variance whenever the model is defined.

Products of squared returns have none unless nu > 8. Even the mean square is left out: it adds no
precision, and lets one-day jumps pass for the fast factor.

A few years hold too few swings of the slow factor to estimate the moments' covariance from the
data. It comes from seeded samples of the fitted model, each as long as the real one. These also
give the moments' small-sample bias and the law of J.
"""

import math

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.inverse_gamma.moments import Parameters
from volstream.filters.inverse_gamma.search import (
    LONGEST_LAG,
    Box,
    Estimate,
    minimize,
    slopes,
    standard_errors,
    whitener,
)
from volstream.filters.jit import kernel

_EDGES = (1, 3, 7, 15, 31, 63, 126, LONGEST_LAG + 1)
_BANDS, _LEVERAGE_BANDS = len(_EDGES) - 1, 5
_MOMENTS = 1 + _BANDS + _LEVERAGE_BANDS
_LAGS = np.arange(1.0, LONGEST_LAG + 1)
_SAMPLES = 199
_SEED = 2015


def estimate(returns: Floats) -> Estimate:
    """Fit centred returns whose mean size is 1."""
    days, box, observed = len(returns), Box(len(returns)), sample_moments(returns)
    averaging = _band_weights(days)

    def expected(values: Floats) -> Floats:
        return _model_moments(Parameters(*values), averaging)

    def simulated(point: Floats) -> tuple[Floats, Floats, Floats]:
        """Samples' moments about their median, the bias of that median, and their whitener."""
        parameters = box.parameters(point)
        moments = _simulate(np.random.default_rng(_SEED), np.array(parameters), days)
        median = np.median(moments, axis=0)
        bias = median - _model_moments(parameters, averaging)
        return moments - median, bias, whitener(np.cov(moments.T))

    def closest(start: Floats, target: Floats, white: Floats) -> tuple[Floats, float]:
        def residuals(point: Floats) -> Floats:
            return white @ (target - _model_moments(box.parameters(point), averaging))

        return minimize(residuals, start, box.lower, box.upper)

    _, bias, white = simulated(box.start())
    point, _ = closest(box.start(), observed - bias, white)
    _, bias, white = simulated(point)
    found = [closest(start, observed - bias, white) for start in (point, *box.other_starts())]
    point, j_stat = min(found, key=lambda pair: pair[1])

    parameters = box.parameters(point)
    scatter, bias, white = simulated(point)
    white_slopes = white @ slopes(expected, np.array(parameters))
    basis = np.linalg.qr(white_slopes)[0]
    white_scatter = scatter @ white.T
    distances = (white_scatter**2).sum(axis=1) - ((white_scatter @ basis) ** 2).sum(axis=1)
    return Estimate(
        parameters,
        Parameters(*standard_errors(white_slopes)),
        mu=0.0,
        mu_error=float(returns.std()) / math.sqrt(days),
        j_stat=j_stat,
        j_dof=_MOMENTS - len(parameters),
        j_pvalue=(1 + int((distances >= j_stat).sum())) / (1 + _SAMPLES),
        at_bounds=box.at_bounds(point),
    )


def _band_weights(days: int) -> Floats:
    """A row for each band: the share of its pairs of days that are each lag apart."""
    edges = np.array(_EDGES)[:, None]
    pairs = ((edges[:-1] <= _LAGS) & (edges[1:] > _LAGS)) * (days - _LAGS)
    return np.asarray(pairs / pairs.sum(axis=1, keepdims=True))


def _model_moments(model: Parameters, averaging: Floats) -> Floats:
    """What `sample_moments` tends to."""
    level, normal_size = model.y + model.z, math.sqrt(2 / math.pi)
    moments = np.empty(_MOMENTS)
    moments[0] = math.log(normal_size * level)
    moments[1 : 1 + _BANDS] = np.log1p(averaging @ model.volatility_covariance(_LAGS) / level**2)
    response = averaging[:_LEVERAGE_BANDS] @ model.volatility_response(_LAGS)
    moments[1 + _BANDS :] = response / (normal_size * level**2)
    return moments


@kernel
def sample_moments(returns: Floats) -> Floats:
    """Logs of the means of |r| and |r||r'|, then the means of r|r'|, for r' in each band.

    All but the first are in units of the squared mean of |r|.
    """
    days = len(returns)
    centred = returns - returns.mean()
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


@kernel
def _simulate(random: np.random.Generator, parameters: Floats, days: int) -> Floats:
    """The moments of successive samples. A step is half the drift, the shock, and the rest."""
    y, z, tau_y, tau_z, rho, nu = parameters
    keep_y, keep_z = math.exp(-0.5 / tau_y), math.exp(-0.5 / tau_z)
    s_y, s_z = math.sqrt(2 / (tau_y * (nu - 1))), math.sqrt(2 / (tau_z * (nu - 1)))
    apart = math.sqrt(1 - rho**2)
    fast, slow = y, z
    returns, moments = np.empty(days), np.empty((_SAMPLES, _MOMENTS))
    for sample in range(-2, _SAMPLES):  # the first two forget the start
        for day in range(days):
            shock = random.standard_normal()
            returns[day] = (fast + slow) * (rho * shock + apart * random.standard_normal())
            fast = (y + (fast - y) * keep_y) * math.exp(s_y * (shock - s_y / 2))
            slow = (z + (slow - z) * keep_z) * math.exp(s_z * (random.standard_normal() - s_z / 2))
            fast, slow = y + (fast - y) * keep_y, z + (slow - z) * keep_z
        if sample >= 0:
            moments[sample] = sample_moments(returns)
    return moments
