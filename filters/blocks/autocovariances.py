"""A session's noise-robust measures, from running autocovariances of its 1-second returns.

The price is taken as flat before the open and after the latest second. Each measure is then a
weighted sum of the autocovariances, exactly, and the session's seconds need not be kept.
"""

import math
from typing import Any

import numpy as np

from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import record
from volstream.filters.measures.lag_weights import (
    DENSE_SECONDS,
    ROUNDING,
    SPARSE_SECONDS,
    parzen,
    parzen_bandwidth,
    preaveraging_weights,
    preaveraging_window,
    subsampling_weights,
)

# The slow scale is the customary five minutes. The fast one outlasts most of a bounce, as in
# Ait-Sahalia, Mykland and Zhang, "Ultra High Frequency Volatility Estimation with Dependent
# Microstructure Noise".
SLOW_SECONDS, FAST_SECONDS = 300, 15
SIGNATURE_SECONDS = (1, 5, FAST_SECONDS, 60, SLOW_SECONDS)
_LAGS, _AT_ONCE = SLOW_SECONDS, 4

# `dense_moves` counts the seconds whose price differs from that of DENSE_SECONDS before.
_COUNTS = np.dtype([("seconds", "<i8"), ("dense_moves", "<i8")])


LAGS = record(
    ("counts", _COUNTS),
    ("recent", "f8", _LAGS),  # the latest returns, oldest first
    ("sums", "f8", _LAGS),  # of the products of returns, by lag
)


def window_of(session_seconds: int) -> int:
    return min(preaveraging_window(session_seconds), _LAGS)


def lag_weights(window: int) -> Floats:
    """By lag, counted on both sides: those of the measures whose weights are fixed."""
    rows = [subsampling_weights(step) for step in (*SIGNATURE_SECONDS, DENSE_SECONDS)]
    rows.append(preaveraging_weights(window))
    table = np.array([np.pad(row, (0, _LAGS - len(row))) for row in rows])
    table[:, 1:] *= 2
    return table.T.copy()


@kernel
def add_returns(lags: Any, returns: Floats) -> None:
    counts, recent, sums, count = lags.counts, lags.recent, lags.sums, len(returns)
    # Newest first, so that the loop over lags runs forwards and is vectorized.
    past = np.zeros(count + 2 * _LAGS)
    for second in range(count):
        past[second] = returns[count - 1 - second]
    for lag in range(_LAGS):
        past[count + lag] = recent[_LAGS - 1 - lag]
    dense_return, dense_moves = past[count : count + DENSE_SECONDS].sum(), 0
    moves, found = np.empty(count + _AT_ONCE, np.int64), 0
    for now in range(count - 1, -1, -1):
        dense_return += past[now] - past[now + DENSE_SECONDS]
        dense_moves += abs(dense_return) > ROUNDING
        moves[found] = now
        found += past[now] != 0.0
    # Several moves in a pass spare loads and stores. The last pass is filled up with zeros.
    moves[found:] = count + _LAGS
    for i in range(0, found, _AT_ONCE):
        a, b = past[moves[i] :], past[moves[i + 1] :]
        c, d = past[moves[i + 2] :], past[moves[i + 3] :]
        a0, b0, c0, d0 = a[0], b[0], c[0], d[0]
        for lag in range(_LAGS):
            sums[lag] = sums[lag] + a0 * a[lag] + b0 * b[lag] + c0 * c[lag] + d0 * d[lag]
    for lag in range(_LAGS):
        recent[_LAGS - 1 - lag] = past[lag]
    counts["seconds"] += count
    counts["dense_moves"] += dense_moves


@kernel
def fill_robust(
    lags: Any, weights: Floats, sampled: Floats, sampling: int, to_year: float, row: BlockRow
) -> None:
    """`sampled` has the returns over `sampling` seconds; `to_year` annualizes a variance."""
    counts, sums = lags.counts, lags.sums
    one = five = fast = minute = slow = dense = preaveraged = 0.0
    for lag in range(_LAGS):
        product = sums[lag]
        one, five = one + weights[lag, 0] * product, five + weights[lag, 1] * product
        fast, minute = fast + weights[lag, 2] * product, minute + weights[lag, 3] * product
        slow, dense = slow + weights[lag, 4] * product, dense + weights[lag, 5] * product
        preaveraged += weights[lag, 6] * product

    fast, slow, share = max(fast, 0.0), max(slow, 0.0), FAST_SECONDS / SLOW_SECONDS
    row.rv_subsampled, row.preaveraged = slow, max(preaveraged, 0.0)
    row.tsrv = max(0.0, (slow - share * fast) / (1 - share))

    sparse = _subsampled(sampled, max(1, round(SPARSE_SECONDS / sampling)))
    moves = counts["dense_moves"] / DENSE_SECONDS
    bandwidth = parzen_bandwidth(counts["seconds"], max(dense, 0.0), moves, sparse, _LAGS - 1)
    rk, spacing = sums[0], 1 / (bandwidth + 1)
    for lag in range(1, bandwidth + 1):
        rk += 2 * parzen(lag * spacing) * sums[lag]
    row.rk, row.rk_bandwidth = max(0.0, rk), bandwidth

    row.signature_1s, row.signature_5s = _percent(one * to_year), _percent(five * to_year)
    row.signature_15s, row.signature_60s = _percent(fast * to_year), _percent(minute * to_year)
    row.signature_300s = _percent(slow * to_year)


@kernel
def _percent(variance: float) -> float:
    """As a volatility, to two decimals."""
    return float(np.rint(1e4 * math.sqrt(max(variance, 0.0))) / 100)


@kernel
def _subsampled(returns: Floats, step: int) -> float:
    total = window = 0.0
    for end in range(len(returns) + step - 1):
        window += returns[end] if end < len(returns) else 0.0
        window -= returns[end - step] if end >= step else 0.0
        total += window**2
    return total / step
