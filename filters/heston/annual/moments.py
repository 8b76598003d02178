"""Heston's parameters from daily variances and returns. docs/models/heston.md has the method.

Time is in sessions, and variance in units of its weighted mean. Each estimate is a ratio of
weighted sums, so a day's share in its error is that day's term.
"""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel

# All these were chosen on every other Dow stock, SPY, bitcoin, and the markets that
# `python -m benchmarks.annual_heston` simulates.
_MONTH = 22
_RECENT_GAIN, _FIRST_DAYS = 0.5, 5
# Weights fall with the recent variance plus an offset, so that no calm day counts without bound.
_SLOPE_OFFSET, _SHOCK_OFFSET = 3.0, 0.1
# Heston's variance does not jump, so one wild day is taken for this many times the recent level.
_MOST_RISE, _RISE_OFFSET = 3.0, 0.25
_LARGEST_SQUARE, _MOST_DEVIATIONS = 40.0, 4.0  # of a return: for the nights' share, and for rho
# In a sample of n days, kappa comes out too high by a constant over n. That is the first of these
# where variance is steady, and the second where it varies by as much as its mean.
_KAPPA_BIASES, _LEAST_SHARE_KEPT = (3.6, 5.0), 0.25
_KAPPAS = np.geomspace(1.0, 1e-3, 2000)  # a half-life of under a day, to one of three years
_SLOPES = -np.expm1(-_KAPPAS * _MONTH) / (_MONTH * np.expm1(_KAPPAS))
_STEEPNESS = -np.gradient(_SLOPES, _KAPPAS)
_SLOPE_LAGS, _SHOCK_LAGS = 2 * _MONTH, 5
UNDERSTATEMENT = 1.1  # of errors that are estimated from samples of this length
_LEAST_RETURNS, _LARGEST_RHO = 22, 0.99
_GAINS = np.array([0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 0.9])


class Estimate(NamedTuple):
    value: float = math.nan
    error: float = math.nan


class Moments(NamedTuple):
    """NaN where the days give none. The variances are those of trading hours."""

    unit: float  # the weighted mean of the variances given
    kappa: Estimate
    theta: Estimate
    sigma2: Estimate
    rho: Estimate
    ratio: Estimate  # of squared returns to the variances
    gain: float  # the weight of a whole day in the variance now
    now: float


def estimate(variances: Floats, returns: Floats, forgetting: float) -> Moments:
    """From successive days. Every variance is positive, and a return may be NaN."""
    weights: Floats = np.power(forgetting, np.arange(len(variances), dtype=float)[::-1])
    weights /= weights.sum()
    unit, days = float(weights @ variances), 1 / float(weights @ weights)
    whole = variances / unit
    calmed = np.minimum(whole, _MOST_RISE * (_recent(whole) + _RISE_OFFSET))
    recent = _recent(calmed)

    kappa = _kappa(calmed, recent, weights, days)
    decay = math.exp(-kappa.value)
    sigma2, on_sigma2 = _sigma2(calmed, recent, weights, kappa)
    ratio, rho = Estimate(1.0, 0.0), Estimate()
    if (known := np.isfinite(returns)).sum() >= _LEAST_RETURNS and returns[known].any():
        moves, own = np.where(known, returns, 0) / math.sqrt(unit), weights * known
        ratio, on_ratio = _ratio(whole, recent, moves, own)
        if sigma2.value > 0:
            size = math.sqrt(ratio.value * sigma2.value) * _averaging(kappa.value)
            most = _MOST_DEVIATIONS * np.sqrt(ratio.value * (recent + _RISE_OFFSET))
            moves = np.clip(moves, -most, most)
            rho = _rho(calmed, recent, moves / size, own, decay, (on_sigma2 + on_ratio) / 2)

    paths = np.array([_filtered(whole, gain, decay) for gain in _GAINS])
    expected = 1 + decay * (paths[:, :-1] - 1)
    best = int(((whole / expected + np.log(expected)) @ weights).argmin())
    theta = _theta(kappa, sigma2.value, days)
    return Moments(unit, kappa, theta, sigma2, rho, ratio, _GAINS.item(best), paths.item(best, -1))


def _kappa(level: Floats, recent: Floats, weights: Floats, days: float) -> Estimate:
    """From the slope of next month's mean on today, with the days before as the instrument."""
    sums = level.cumsum()
    month, today, before = (
        (sums[_MONTH:] - sums[:-_MONTH]) / _MONTH,
        level[:-_MONTH],
        recent[:-_MONTH],
    )
    own = weights[_MONTH:] / (before + _SLOPE_OFFSET)
    instrument = own * (before - own @ before / own.sum())
    if not (spread := instrument @ today) > 0:
        return Estimate(_KAPPAS.item(0))
    slope = instrument @ month / spread
    errors = month - slope * today
    errors -= own @ errors / own.sum()
    kappa, steepness = (float(np.interp(slope, _SLOPES, own)) for own in (_KAPPAS, _STEEPNESS))
    if not _SLOPES[0] < slope < _SLOPES[-1]:
        return Estimate(kappa)
    error = UNDERSTATEMENT * _error(instrument * errors / spread, _SLOPE_LAGS) / steepness
    bias = float(np.interp(weights @ (recent - 1) ** 2, (0, 1), _KAPPA_BIASES)) / days
    return Estimate(max(kappa - bias, _LEAST_SHARE_KEPT * kappa), error)


def _sigma2(
    level: Floats, recent: Floats, weights: Floats, kappa: Estimate
) -> tuple[Estimate, Floats]:
    """Also each day's share in its relative error.

    A day's surprise times that of the three days around it: the two share no measurement error.
    """
    decay, excess = math.exp(-kappa.value), level - 1
    products = (excess[2:-1] - decay * excess[1:-2]) * (excess[3:] - decay**3 * excess[:-3])
    expected = 1 + decay**1.5 * excess[:-3]
    own = weights[3:] / (recent[1:-2] + _SHOCK_OFFSET) ** 2
    if not (total := own @ products) > 0:
        return Estimate(), level
    mean = total / (own @ expected)
    terms = np.pad(own * (products - mean * expected) / total, (2, 1))
    sigma2 = mean / (decay * _averaging(kappa.value))
    of_kappa = 0.0 if math.isnan(kappa.error) else 2 * kappa.error  # through that divisor
    error = math.hypot(UNDERSTATEMENT * _error(terms, _SHOCK_LAGS), of_kappa)
    return Estimate(sigma2, sigma2 * error), terms


def _ratio(
    level: Floats, recent: Floats, moves: Floats, weights: Floats
) -> tuple[Estimate, Floats]:
    """Also each day's share in its relative error."""
    own = weights / (recent + _SHOCK_OFFSET)
    squares = np.minimum(moves**2, _LARGEST_SQUARE * np.maximum(level, recent))
    ratio = float(own @ squares / (own @ level))
    terms = own * (squares - ratio * level) / (own @ squares)
    return Estimate(ratio, ratio * _error(terms, 0)), terms


def _rho(
    level: Floats, recent: Floats, moves: Floats, weights: Floats, decay: float, on_size: Floats
) -> Estimate:
    """From a return and the change in variance around it, which so includes its night."""
    products = moves[1:-1] * (level[2:] - 1 - decay**2 * (recent[1:-1] - 1))
    expected = 1 + decay * (level[:-2] - 1)
    own = weights[1:-1] / (recent[1:-1] + _SHOCK_OFFSET) ** 1.5
    own /= own @ expected
    rho = float(own @ products)
    terms = np.pad(own * (products - rho * expected), 1) - rho * on_size
    return Estimate(min(max(rho, -_LARGEST_RHO), _LARGEST_RHO), _error(terms, _SHOCK_LAGS))


def _theta(kappa: Estimate, sigma2: float, days: float) -> Estimate:
    """A sample's mean mostly lacks its share of storms, and then also looks surer than it is."""
    spread = math.sqrt(sigma2 / days) / kappa.value
    doubt = kappa.error / kappa.value if kappa.error < kappa.value else 1.0
    theta = 1 + min(spread, 1) ** 2 / 3 if sigma2 > 0 else 1.0
    return Estimate(theta, theta * spread * (1 + doubt))


def _averaging(kappa: float) -> float:
    """What taking a mean over each of two days leaves of a shock between them."""
    return (math.expm1(-kappa) / kappa) ** 2


def _recent(level: Floats) -> Floats:
    """For each day, a mean of those before it."""
    return _filtered(level, _RECENT_GAIN, 1.0)[:-1]


@kernel
def _filtered(level: Floats, gain: float, decay: float) -> Floats:
    """Before each day, and after the last."""
    path = np.empty(len(level) + 1)
    path[0] = level[:_FIRST_DAYS].mean()
    for day in range(len(level)):
        path[day + 1] = gain * level[day] + (1 - gain) * (decay * path[day] + 1 - decay)
    return path


@kernel
def _error(terms: Floats, lags: int) -> float:
    """Newey and West's, of their sum: from moving sums of lags + 1 terms."""
    moving = total = 0.0
    for day in range(len(terms) + lags):
        moving += terms[day] if day < len(terms) else 0.0
        moving -= terms[day - lags - 1] if day > lags else 0.0
        total += moving * moving
    return math.sqrt(total / (lags + 1))
