"""How much an outlier may teach."""

import math

import numpy as np

from volstream.filters.core.base import Flags, Floats
from volstream.filters.core.jit import kernel

# Chosen with `python -m benchmarks.extremes` and `benchmarks.forecast` in view.
_BOUND = 5.0


@kernel
def bound(session_mean: float, idle_share: float) -> float:
    """The most that a bounded mean takes a block for. `idle_share` of blocks have no variance."""
    return _BOUND * session_mean / (1 - idle_share) if session_mean and idle_share < 1 else math.inf


@kernel
def let_go(mean: float, bounded: float, faster: float) -> float:
    """A mean keeps more than its bounded twin only for as long as a faster mean does.

    So a storm is followed at once, a lasting change counts in full, and a wild hour is forgotten.
    """
    return min(mean, max(bounded, faster))


@kernel
def fading(distance: float) -> float:
    """A redescending weight: 1 up to a distance of 1, and beyond it a pull that falls to none."""
    return 1 / max(distance, 1.0) ** 4


@kernel
def within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


# A 5-for-4 split moves the log price by 0.22.
SPLIT_SIZE = 0.15
SPLIT_SIGMAS = 5.0


def is_split(returns: Floats, variances: Floats) -> Flags:
    """As in `guarded_return`, for many days."""
    return (np.abs(returns) > SPLIT_SIZE) & (np.abs(returns) > SPLIT_SIGMAS * np.sqrt(variances))


@kernel
def guarded_return(ret: float, variance: float) -> float:
    """The return, or NaN if it looks like a split: large, and far beyond the session's variance."""
    if not math.isfinite(ret):
        return math.nan
    if abs(ret) > SPLIT_SIZE and not ret * ret <= SPLIT_SIGMAS**2 * variance:
        return math.nan
    return ret
