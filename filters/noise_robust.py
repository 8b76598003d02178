"""One session's variance from prices that carry microstructure noise.

Each function takes log returns, in tick time or on a clock, and counts its scales in returns.
"""

from collections.abc import Callable
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.base import Floats
from volstream.filters.errors import VolstreamError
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
from volstream.filters.realized import checked_returns

_KERNELS: dict[str, Callable[[float], float]] = {
    "parzen": parzen,
    "bartlett": lambda x: 1 - x,
    "rectangular": lambda x: 1.0,
}


def subsampled_rv(returns: ArrayLike, step: int = 300) -> float:
    """Realized variance over `step` returns at a time, averaged over every offset.

    Each offset keeps its short first and last interval, so all of the session counts.
    """
    _require_count("step", step, 1)
    return max(0.0, _weighted_sum(checked_returns(returns), subsampling_weights(step)))


def two_scales_rv(returns: ArrayLike, slow: int = 300, fast: int = 1) -> float:
    """Two-scales realized variance with K = `slow` and J = `fast`; 0 if noise hides all variance.

    Ait-Sahalia, Mykland and Zhang, "Ultra High Frequency Volatility Estimation with Dependent
    Microstructure Noise", with the small-sample adjustment, counted as R's highfrequency does.
    """
    path = np.cumsum(np.append(0.0, checked_returns(returns)))
    _require_count("fast", fast, 1)
    _require_count("slow", slow, fast + 1)
    if slow >= len(path):
        raise VolstreamError(f"slow is {slow}, but there are only {len(path) - 1} returns")
    slow_rv, fast_rv = (float(((path[k:] - path[:-k]) ** 2).sum()) / k for k in (slow, fast))
    share = (len(path) - slow + 1) / slow / ((len(path) - fast + 1) / fast)
    return max(0.0, (slow_rv - share * fast_rv) / (1 - share))


def realized_kernel(
    returns: ArrayLike,
    bandwidth: int | None = None,
    kernel: Literal["parzen", "bartlett", "rectangular"] = "parzen",
    *,
    flat_top: bool = False,
    adjust: bool = False,
) -> float:
    """The returns' autocovariances up to lag H = `bandwidth`, weighted by k(h / (H + 1)).

    Barndorff-Nielsen, Hansen, Lunde and Shephard, "Realized Kernels in Practice". The default
    bandwidth is `kernel_bandwidth(returns)`. `flat_top` weighs by k((h - 1) / H) instead, and
    `adjust` scales lag h by n / (n - h); R's highfrequency does both. With either of them, or with
    the rectangular kernel, the sum may be negative, and is then given as 0.
    """
    values = checked_returns(returns)
    if kernel not in _KERNELS:
        raise VolstreamError(f"no kernel {kernel!r}; there are {', '.join(_KERNELS)}")
    if bandwidth is None:
        if kernel != "parzen" or flat_top:
            raise VolstreamError(
                "give a bandwidth: the standard one is for the plain Parzen kernel"
            )
        bandwidth = kernel_bandwidth(values)
    _require_count("bandwidth", bandwidth, 0)
    lags = np.arange(1, min(bandwidth + 1, len(values)))
    places = (lags - 1) / bandwidth if flat_top else lags / (bandwidth + 1)
    weights = np.array([_KERNELS[kernel](x) for x in places])
    if adjust:
        weights *= len(values) / (len(values) - lags)
    return max(0.0, _weighted_sum(values, np.append(1.0, weights)))


def kernel_bandwidth(returns: ArrayLike, session_seconds: float = 23_400) -> int:
    """The standard bandwidth of the Parzen kernel, for returns that span `session_seconds`.

    Noise is estimated from returns over about two minutes, and variance from those over twenty.
    """
    values = checked_returns(returns)
    if not 0 < session_seconds < np.inf:
        raise VolstreamError(f"session_seconds must be a positive number, not {session_seconds!r}")
    dense, sparse = (
        min(max(1, round(len(values) * seconds / session_seconds)), len(values))
        for seconds in (DENSE_SECONDS, SPARSE_SECONDS)
    )
    path = np.cumsum(np.append(np.zeros(dense), values))
    moves = np.count_nonzero(np.abs(path[dense:] - path[:-dense]) > ROUNDING) / dense
    dense_rv, sparse_rv = subsampled_rv(values, dense), subsampled_rv(values, sparse)
    return parzen_bandwidth(len(values), dense_rv, moves, sparse_rv, len(values) - 1)


def preaveraged_rv(returns: ArrayLike, window: int | None = None) -> float:
    """Pre-averaged realized variance; 0 if noise hides all variance.

    Jacod, Li, Mykland, Podolskij and Vetter, "Microstructure Noise in the Continuous Case: The
    Pre-Averaging Approach", with g(x) = min(x, 1 - x) and finite-sample constants. The default
    window is 0.8 times the root of the number of returns. Windows run over both ends, so all of
    the session counts.
    """
    values = checked_returns(returns)
    window = preaveraging_window(len(values)) if window is None else window
    _require_count("window", window, 3)
    return max(0.0, _weighted_sum(values, preaveraging_weights(window)))


def _weighted_sum(returns: Floats, weights: Floats) -> float:
    """Of the autocovariances on both sides of lag 0."""
    size = len(returns) + len(weights)  # so that no lag wraps round
    sums = np.fft.irfft(np.abs(np.fft.rfft(returns, size)) ** 2, size)[: len(weights)]
    return float(2 * weights @ sums - sums[0])


def _require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise VolstreamError(f"{name} must be a whole number of at least {least}, not {value!r}")
