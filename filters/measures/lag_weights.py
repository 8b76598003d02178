"""The weight that each noise-robust measure gives the returns' autocovariances, from lag 0 on."""

import math

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel

# Barndorff-Nielsen, Hansen, Lunde and Shephard, "Realized Kernels in Practice", section 2.1:
# the Parzen kernel's constant, and the returns from which noise and variance are first estimated.
_PARZEN_CONSTANT = 3.5134
DENSE_SECONDS, SPARSE_SECONDS = 120, 1200
# Hautsch and Podolskij, "Preaveraging-Based Estimation of Quadratic Variation in the Presence of
# Noise and Jumps"; R's highfrequency has the same.
_THETA = 0.8
ROUNDING = 1e-12  # returns that sum to less have cancelled out


def subsampling_weights(step: int) -> Floats:
    """The share of the `step` offsets at which two returns fall in the same interval."""
    return 1 - np.arange(step, dtype=np.float64) / step


def preaveraging_window(returns: int) -> int:
    return max(3, int(_THETA * math.sqrt(returns)))


def preaveraging_weights(window: int) -> Floats:
    """For g(x) = min(x, 1 - x). Taking off the bias of white noise gives lag 1 a weight of 1."""
    steps = np.arange(1.0, window)
    tent = np.minimum(steps, window - steps)
    overlaps = np.correlate(tent, tent, "full")[len(tent) - 1 :]
    return np.asarray(np.minimum(overlaps / overlaps[1], 1.0), np.float64)


@kernel
def parzen(x: float) -> float:
    return 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3


@kernel
def parzen_bandwidth(
    returns: int, dense_rv: float, dense_moves: float, sparse_rv: float, largest: int
) -> int:
    """H = 3.5134 (noise / variance)^(2/5) n^(3/5), rounded up."""
    if dense_moves <= 0 or sparse_rv <= 0:
        return largest
    noise = dense_rv / (2 * dense_moves)
    return math.ceil(min(_PARZEN_CONSTANT * (noise / sparse_rv) ** 0.4 * returns**0.6, largest))
