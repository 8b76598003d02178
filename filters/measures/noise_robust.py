"""One session's variance from prices that carry microstructure noise.

Each function takes log returns, in tick time or on a clock, and counts its scales in returns.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.core.base import Floats
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.arguments import require_count, require_positive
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
from volstream.filters.measures.realized import checked_returns

_KERNELS: dict[str, Callable[[float], float]] = {
    "parzen": parzen,
    "bartlett": lambda x: 1 - x,
    "rectangular": lambda x: 1.0,
}


def subsampled_rv(returns: ArrayLike, step: int = 300) -> float:
    """Realized variance over `step` returns at a time, averaged over every offset.

    Each offset keeps its short first and last interval, so all of the session counts.

    Parameters
    ----------
    returns : one session's log returns, as an array, a Series or a table of one column.
    step : the returns in each interval; 300 makes five minutes of 1-second returns.

    References
    ----------
    Zhang, Mykland and Ait-Sahalia (2005), "A Tale of Two Time Scales": the average estimator.

    Examples
    --------
    >>> returns = [0.001, -0.002, 0.001, 0.002] * 100
    >>> round(subsampled_rv(returns, step=1), 6)
    0.001
    """
    require_count("step", step, 1)
    return max(0.0, _weighted_sum(checked_returns(returns), subsampling_weights(step)))


def two_scales_rv(returns: ArrayLike, slow: int = 300, fast: int = 1) -> float:
    """Two-scales realized variance: (RV_K - s RV_J) / (1 - s); 0 if noise hides all variance.

    Each RV is subsampled, and s is the ratio of their mean counts of returns.

    Parameters
    ----------
    returns : one session's log returns, as an array, a Series or a table of one column.
    slow, fast : the scales K and J, in returns.

    References
    ----------
    Ait-Sahalia, Mykland and Zhang (2011), "Ultra High Frequency Volatility Estimation with
    Dependent Microstructure Noise", with the small-sample adjustment, counted as R's
    highfrequency does.

    Examples
    --------
    >>> returns = [0.001, -0.002, 0.001, 0.002] * 100
    >>> round(two_scales_rv(returns, slow=4), 4)
    0.0002
    """
    path = np.cumsum(np.append(0.0, checked_returns(returns)))
    require_count("fast", fast, 1)
    require_count("slow", slow, fast + 1)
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
    """The returns' autocovariances up to lag H, weighted by k(h / (H + 1)).

    With `flat_top`, `adjust` or the rectangular kernel the sum may be negative, and is given as 0.

    Parameters
    ----------
    returns : one session's log returns, as an array, a Series or a table of one column.
    bandwidth : H; by default `kernel_bandwidth(returns)`.
    kernel : the weight function k.
    flat_top : weigh by k((h - 1) / H) instead.
    adjust : scale lag h by n / (n - h). R's highfrequency does this and `flat_top`.

    References
    ----------
    Barndorff-Nielsen, Hansen, Lunde and Shephard (2009), "Realized Kernels in Practice".

    Examples
    --------
    >>> returns = [0.001, -0.002, 0.001, 0.002] * 100
    >>> round(realized_kernel(returns, bandwidth=0), 6)
    0.001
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
    require_count("bandwidth", bandwidth, 0)
    lags = np.arange(1, min(bandwidth + 1, len(values)))
    places = (lags - 1) / bandwidth if flat_top else lags / (bandwidth + 1)
    weights = np.array([_KERNELS[kernel](x) for x in places])
    if adjust:
        weights *= len(values) / (len(values) - lags)
    return max(0.0, _weighted_sum(values, np.append(1.0, weights)))


def kernel_bandwidth(returns: ArrayLike, session_seconds: float = 23_400) -> int:
    """The standard bandwidth of the Parzen kernel: 3.5134 (noise / variance)^(2/5) n^(3/5).

    Noise is estimated from returns over about two minutes, and variance from those over twenty.

    Parameters
    ----------
    returns : one session's log returns, as an array, a Series or a table of one column.
    session_seconds : the time that they span.

    References
    ----------
    Barndorff-Nielsen, Hansen, Lunde and Shephard (2009), "Realized Kernels in Practice".

    Examples
    --------
    >>> returns = [0.001, -0.002, 0.001, 0.002] * 100
    >>> 0 < kernel_bandwidth(returns) < len(returns)
    True
    """
    values = checked_returns(returns)
    require_positive("session_seconds", session_seconds)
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

    Windows run over both ends, so all of the session counts.

    Parameters
    ----------
    returns : one session's log returns, as an array, a Series or a table of one column.
    window : the returns in each average; by default 0.8 times the root of their number.

    References
    ----------
    Jacod, Li, Mykland, Podolskij and Vetter (2009), "Microstructure Noise in the Continuous Case:
    The Pre-Averaging Approach", with g(x) = min(x, 1 - x) and finite-sample constants.

    Examples
    --------
    >>> returns = [0.001, -0.002, 0.001, 0.002] * 100
    >>> preaveraged_rv([0.001, -0.001] * 200) < 1e-5 < preaveraged_rv(returns)  # noise alone
    True
    """
    values = checked_returns(returns)
    window = preaveraging_window(len(values)) if window is None else window
    require_count("window", window, 3)
    return max(0.0, _weighted_sum(values, preaveraging_weights(window)))


def _weighted_sum(returns: Floats, weights: Floats) -> float:
    """Of the autocovariances on both sides of lag 0."""
    size = len(returns) + len(weights)  # so that no lag wraps round
    sums = np.fft.irfft(np.abs(np.fft.rfft(returns, size)) ** 2, size)[: len(weights)]
    return float(2 * weights @ sums - sums[0])
