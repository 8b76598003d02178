"""A block's variance without microstructure noise. docs/models/noise.md explains the method.

An observed log price is the efficient one plus an independent error, so in tick time returns have
covariance s I + e D, with D tridiagonal (-1, 2, -1). The block's estimate is one scoring step on
that likelihood (Xiu, "Quasi-maximum likelihood estimation of volatility with high frequency data").
The constants were chosen with `python -m benchmarks.noise` and `benchmarks.intraday` in view.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.blocks import calibration
from volstream.filters.blocks.calibration import ERROR, ESTIMATE, PLAIN, SPARSE
from volstream.filters.blocks.records import Denoised
from volstream.filters.core.base import Floats, Grid, Snapshot
from volstream.filters.core.jit import kernel
from volstream.filters.core.robust import within

# Four moving averages of the noise variance compete; these are their weights on the newest block.
_SPEEDS = (0.002, 0.02, 0.15, 0.5)
_LOSS_WEIGHT = 0.005
_MOST_LOSS = 1.2  # times the best one's, so that one spell rules no average out for days
_LEVEL_WEIGHT = 0.3
_LEAST_SIGNAL = 0.1  # as a share of the noise left in the smoothed sum
_LARGEST_RATIO = 400.0  # of noise to signal: it then smooths over about 20 returns
_MOST_NOISE = 2.0  # in recent mean squares
_CRITICAL_Z = 3.0  # an effect within so many standard errors of none is taken for none
_MEMORY_SESSIONS = 20
# Zhang, Mykland and Ait-Sahalia, "A tale of two time scales": the variance of subsampled RV is 4/3
# of the quarticity times the returns' length.
_SPARSE_ERROR_SECONDS = 4 / 3 * 300
_SCALE_PRIOR = 0.25**2  # the variance of the log of the scale, in a market that has noise
_LEARNING_BLOCKS, _LEARNING_PAIRS, _LONGEST_LEARNING = 6, 200, 36

STATE = np.dtype(
    [
        ("blocks", "<i8"),
        ("pairs", "<f8"),  # of successive returns
        ("autocorrelation", "<f8"),  # the sum over those pairs
        ("noise", "<f8", len(_SPEEDS)),  # weighted sums of estimates of e
        ("weight", "<f8", len(_SPEEDS)),
        ("loss", "<f8", len(_SPEEDS)),
        ("square", "<f8"),  # the recent mean squared return
        ("level", "<f8"),  # the recent mean estimate, a second
        ("calibration", calibration.CALIBRATION),
    ]
)


class BlockReturns(NamedTuple):
    returns: Floats  # from each priced second to the next
    seconds: int  # that they cover
    session_seconds: int  # of a regular session
    sparse: float  # what the block added to the subsampled RV; NaN if unknown
    missing: bool


class _Scores(NamedTuple):
    """With u the smoothed returns: u'u has mean s ss + e se, and u'Du has mean s se + e ee."""

    signal: float
    noise: float
    ss: float
    se: float
    ee: float


def upgraded(stored: Snapshot) -> Snapshot:
    if "sparse_sum" not in stored:
        return stored
    error = stored["estimate_squares"] * _SPARSE_ERROR_SECONDS / Grid().block_seconds
    sums = stored["estimate_sum"], stored["sparse_sum"], stored["plain_sum"], error
    return stored | {"calibration": calibration.from_plain_sums(*sums)}


@kernel
def denoise(now: Any, block: BlockReturns) -> Denoised:
    returns, n = block.returns, len(block.returns)
    keep = 1 - block.seconds / (_MEMORY_SESSIONS * block.session_seconds)
    plain = lagged = 0.0
    for i in range(n):
        plain += returns[i] ** 2
        lagged += returns[i] * returns[i - 1] if i else 0.0
    learns = plain > 0 and not block.missing

    # 1. Is there noise? It makes successive returns correlated.
    if learns:
        now["blocks"] += 1
        now["pairs"] = keep * now["pairs"] + n - 1
        now["autocorrelation"] = keep * now["autocorrelation"] + n * lagged / plain
    z = now["autocorrelation"] / math.sqrt(max(now["pairs"], 1.0))
    belief = max(1 - (_CRITICAL_Z / z) ** 2, 0.0)

    # 2. Smooth the returns as far as the recent noise asks for, and take off what is left of it.
    bounce = belief if z < 0 else 0.0
    signal = now["level"] * block.seconds / max(n, 1)
    ratio = min(bounce * _noise(now) / signal, _LARGEST_RATIO) if signal > 0 else 0.0
    smoothed, floor, efficiency = plain, 0.0, 1.0
    if plain > 0:
        scores = _scores(returns, ratio)
        if learns and n > 2:
            _track_noise(now, scores, plain / n, n)
        smoothed = n * scores.signal / scores.ss if ratio else plain
        floor = bounce * _noise(now) * n * scores.se / scores.ss
        efficiency = (scores.ss + ratio * scores.se) ** 2 / (n * scores.ss)
    if belief and z > 0:  # quotes that move in steps understate the variance instead
        smoothed *= 1 + 2 * belief * now["autocorrelation"] / now["pairs"]
    estimate = smoothed - floor

    # 3. That can be negative. The signal's recent share of the smoothed sum cannot.
    usual = now["level"] * block.seconds or estimate
    if learns:
        weight = max(_LEVEL_WEIGHT * efficiency, 1 / now["blocks"])
        level = now["level"] + weight * (estimate / block.seconds - now["level"])
        now["level"] = max(level, _LEAST_SIGNAL * floor / block.seconds)
    signal = now["level"] * block.seconds
    positive = smoothed * signal / (signal + floor) if floor else smoothed

    # 4. Dependence that outlasts one return shows as a lasting gap to the 5-minute variance.
    if not block.missing and not math.isnan(block.sparse):
        # A jump enters both sums alike, so it adds little to the error of their ratio.
        error = min(positive, 3 * abs(usual)) * positive * _SPARSE_ERROR_SECONDS / block.seconds
        own = positive, float(block.sparse), plain, error, float(block.seconds)
        calibration.add_block(now["calibration"], own, block.session_seconds)
    sums = calibration.totals(now["calibration"], positive / block.seconds, block.session_seconds)
    scale, scale_error = _scale(sums, belief)

    learning = now["blocks"] < _LEARNING_BLOCKS or (
        now["pairs"] < _LEARNING_PAIRS and now["blocks"] < _LONGEST_LEARNING
    )
    inflation = sums[PLAIN] / (scale * sums[ESTIMATE]) if sums[ESTIMATE] else 1.0
    scale *= block.session_seconds / block.seconds
    return Denoised(
        positive * scale,
        estimate * scale,
        floor * scale,
        efficiency,
        scale_error,
        inflation,
        learning,
    )


@kernel
def _scores(returns: Floats, ratio: float) -> _Scores:
    """Solve (I + ratio D) u = returns. The traces are derivatives of its log determinant."""
    n = len(returns)
    pivots, forward = np.empty(n), np.empty(n)
    pivot, slope, curve, carried = math.inf, 0.0, 0.0, 0.0
    first = second = 0.0
    for i in range(n):
        g, h = ratio / pivot, 1 / pivot
        curve = g * g * curve - 2 * h * (1 - g * slope) ** 2
        slope = 2 - 2 * g + g * g * slope
        pivot = pivots[i] = 1 + 2 * ratio - ratio * g
        carried = forward[i] = returns[i] + g * carried
        first += slope / pivot
        second += (slope / pivot) ** 2 - curve / pivot
    signal = noise = later = 0.0
    for i in range(n - 1, -1, -1):
        u = (forward[i] + ratio * later) / pivots[i]
        signal += u * u
        noise += (u - later) ** 2
        later = u
    cross = first - ratio * second
    return _Scores(signal, noise + later * later, n - ratio * (first + cross), cross, second)


@kernel
def _track_noise(now: Any, scores: _Scores, square: float, n: int) -> None:
    determinant = scores.ss * scores.ee - scores.se**2
    own = (scores.noise * scores.ss - scores.signal * scores.se) / determinant
    # A jump must not pass for noise in the blocks after it.
    usual = now["square"] or square
    own = within(own, 10 * usual)
    now["square"] = usual + _LEVEL_WEIGHT * (min(square, 10 * usual) - usual)
    for i, speed in enumerate(_SPEEDS):
        if now["weight"][i]:
            error = (own - now["noise"][i] / now["weight"][i]) / now["square"]
            now["loss"][i] += _LOSS_WEIGHT * (n * min(error * error, 4.0) - now["loss"][i])
        now["noise"][i] += speed * ((n - 2) * own - now["noise"][i])
        now["weight"][i] += speed * (n - 2 - now["weight"][i])
        # Noise is at most half the mean square. An average far beyond that is out of date.
        now["noise"][i] = within(now["noise"][i], _MOST_NOISE * now["square"] * now["weight"][i])
    most = _MOST_LOSS * now["loss"][now["loss"].argmin()]
    for i in range(len(_SPEEDS)):
        now["loss"][i] = min(now["loss"][i], most)


@kernel
def _noise(now: Any) -> float:
    """The noise variance e, by the moving average that has forecast it best."""
    best = now["loss"].argmin()
    return max(now["noise"][best] / now["weight"][best], 0.0) if now["weight"][best] else 0.0


@kernel
def _scale(sums: Floats, belief: float) -> tuple[float, float]:
    """The posterior mean of the factor to the 5-minute level, and the standard error of its log."""
    if not (sums[SPARSE] > 0 and sums[ESTIMATE] > 0):
        return 1.0, 0.0
    gap, error = math.log(sums[SPARSE] / sums[ESTIMATE]), sums[ERROR] / sums[ESTIMATE] ** 2
    prior = belief * _SCALE_PRIOR + max(gap * gap - _CRITICAL_Z**2 * error, 0.0)
    gain = prior / (prior + error) if prior else 0.0
    return math.exp(gain * gap), math.sqrt(gain * error)
