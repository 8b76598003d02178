"""Daily returns as the leverage terms take them."""

import math

from volstream.filters.core.jit import kernel

# A 5-for-4 split moves the log price by 0.22.
SPLIT_SIZE = 0.15
SPLIT_SIGMAS = 5.0


@kernel
def guarded_return(ret: float, variance: float) -> float:
    """The return, or NaN if it looks like a split: large, and far beyond the session's variance."""
    if not math.isfinite(ret):
        return math.nan
    if abs(ret) > SPLIT_SIZE and not ret * ret <= SPLIT_SIGMAS**2 * variance:
        return math.nan
    return ret
