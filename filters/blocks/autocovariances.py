"""A session's noise-robust measures, from running autocovariances of its 1-second returns.

The price is taken as flat before the open and after the latest second. Each measure is then a
weighted sum of the autocovariances, exactly, and the session's seconds need not be kept.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volstream.filters.base import Floats, Records
from volstream.filters.jit import kernel
from volstream.filters.lag_weights import (
    DENSE_SECONDS,
    ROUNDING,
    SPARSE_SECONDS,
    parzen,
    parzen_bandwidth,
    preaveraging_weights,
    preaveraging_window,
    subsampling_weights,
)
from volstream.filters.state import Stateful, Stored

# The slow scale is the customary five minutes. The fast one outlasts most of a bounce, as in
# Ait-Sahalia, Mykland and Zhang, "Ultra High Frequency Volatility Estimation with Dependent
# Microstructure Noise".
SLOW_SECONDS, FAST_SECONDS = 300, 15
SIGNATURE_SECONDS = (1, 5, FAST_SECONDS, 60, SLOW_SECONDS)
_LAGS = SLOW_SECONDS
_FAST, _SLOW, _DENSE, _PREAVERAGED = 2, 4, 5, 6  # rows of `_weights`

# `dense_moves` counts the seconds whose price differs from that of DENSE_SECONDS before.
_COUNTS = np.dtype([("seconds", "<i8"), ("dense_moves", "<i8")])


class RobustMeasures(NamedTuple):
    rv_subsampled: float
    tsrv: float
    rk: float
    preaveraged: float
    rk_bandwidth: int
    signature: tuple[float, float, float, float, float]


class Autocovariances(Stateful):
    _counts: Stored[Records]
    _recent: Stored[Floats]  # the latest returns, oldest first
    _sums: Stored[Floats]  # of the products of returns, by lag

    def __init__(self, session_seconds: int) -> None:
        self._weights = _weights(min(preaveraging_window(session_seconds), _LAGS))
        self._counts = np.zeros(1, _COUNTS)
        self._recent, self._sums = np.zeros(_LAGS), np.zeros(_LAGS)

    @property
    def seconds(self) -> int:
        return int(self._counts.item()[0])

    def add(self, returns: Floats) -> None:
        _add(returns, self._counts, self._recent, self._sums)

    def measures(self, sampled: Floats, sampling: int, to_year: float) -> RobustMeasures:
        """`sampled` has the returns over `sampling` seconds; `to_year` annualizes a variance."""
        return RobustMeasures(
            *_measures(self._counts, self._sums, self._weights, sampled, sampling, to_year)
        )


@lru_cache(maxsize=16)
def _weights(window: int) -> Floats:
    """The weights of the measures whose weights are fixed, with lags counted on both sides."""
    rows = [subsampling_weights(step) for step in (*SIGNATURE_SECONDS, DENSE_SECONDS)]
    rows.append(preaveraging_weights(window))
    table = np.array([np.pad(row, (0, _LAGS - len(row))) for row in rows])
    table[:, 1:] *= 2
    return table


@kernel
def _add(returns: Floats, counts: Records, recent: Floats, sums: Floats) -> None:
    count = len(returns)
    # Newest first, so that the loop over lags runs forwards and is vectorized.
    past = np.empty(count + _LAGS)
    for second in range(count):
        past[second] = returns[count - 1 - second]
    for lag in range(_LAGS):
        past[count + lag] = recent[_LAGS - 1 - lag]
    dense_return = past[count : count + DENSE_SECONDS].sum()
    for now in range(count - 1, -1, -1):
        change = past[now]
        dense_return += change - past[now + DENSE_SECONDS]
        counts[0]["dense_moves"] += abs(dense_return) > ROUNDING
        if change != 0.0:
            earlier = past[now : now + _LAGS]
            for lag in range(_LAGS):
                sums[lag] += change * earlier[lag]
    for lag in range(_LAGS):
        recent[_LAGS - 1 - lag] = past[lag]
    counts[0]["seconds"] += count


@kernel
def _measures(
    counts: Records, sums: Floats, weights: Floats, sampled: Floats, sampling: int, to_year: float
) -> tuple[float, float, float, float, int, tuple[float, float, float, float, float]]:
    fixed = np.zeros(len(weights))
    for lag in range(_LAGS):
        for row in range(len(weights)):
            fixed[row] += weights[row, lag] * sums[lag]
    fixed = np.maximum(fixed, 0.0)
    share = FAST_SECONDS / SLOW_SECONDS
    tsrv = max(0.0, (fixed[_SLOW] - share * fixed[_FAST]) / (1 - share))

    sparse = _subsampled(sampled, max(1, round(SPARSE_SECONDS / sampling)))
    moves = counts[0]["dense_moves"] / DENSE_SECONDS
    bandwidth = parzen_bandwidth(counts[0]["seconds"], fixed[_DENSE], moves, sparse, _LAGS - 1)
    rk = sums[0]
    for lag in range(1, bandwidth + 1):
        rk += 2 * parzen(lag / (bandwidth + 1)) * sums[lag]

    shown = np.rint(1e4 * np.sqrt(fixed * to_year)) / 100
    signature = shown[0], shown[1], shown[2], shown[3], shown[4]
    return fixed[_SLOW], tsrv, max(0.0, rk), fixed[_PREAVERAGED], bandwidth, signature


@kernel
def _subsampled(returns: Floats, step: int) -> float:
    total = window = 0.0
    for end in range(len(returns) + step - 1):
        window += returns[end] if end < len(returns) else 0.0
        window -= returns[end - step] if end >= step else 0.0
        total += window**2
    return total / step
