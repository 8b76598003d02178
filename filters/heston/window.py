"""What the estimator remembers: a ring of blocks, and one record of sums over it.

Kernels name a block by its position `t` in time, from 0 for the oldest.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel

Record: TypeAlias = Any  # one row of a structured array

# The moments need unbiased variances, which may be negative. The instruments may not be.
SLOT = np.dtype(
    [
        ("variance", "f8"),  # NaN where missing
        ("correction", "f4"),  # what makes it unbiased
        ("flags", "u1"),  # FOLLOWS unless after a close, plus SHRUNK for each division by 10
    ]
)
FOLLOWS, SHRUNK = 1, 2
DIVISORS = (1.0, 10.0, 100.0, 1000.0)  # Sun's section 3.1

# A row's features, in which every moment is linear. The four instruments come first, the
# constant leading; then x; the instruments times z; the instruments times y; x z; and x y.
INSTRUMENTS, FEATURES = 4, 15
ONE, X, Z, Y, XZ, XY = 0, 4, 5, 9, 13, 14
_PAIRS = FEATURES * (FEATURES + 1) // 2

# All that a rebuild derives from the window. Symmetric matrices hold their lower triangle.
SUMS = [
    ("built", "?"),  # false from when the rest is out of date, until the rebuild
    ("shrink", "?"),  # these three are the settings that it was built for
    ("length", "i8"),
    ("lags", "i8"),
    ("long_lags", "i8"),
    ("blocks", "i8"),  # those not missing
    ("zeros", "i8"),
    ("bad_blocks", "i8"),
    ("median", "f8"),  # by which blocks are shrunk; infinite if none is to be
    ("low", "f8"),  # any median from `low` to `high` would shrink the same blocks
    ("high", "f8"),
    ("below", "i8"),  # blocks under `low`
    ("above", "i8"),  # blocks over `high`
    ("unit", "f8"),  # of the features: the median at the last rebuild
    ("totals", "f8", FEATURES),
    ("products", "f8", (X + 1) * (X + 2) // 2),  # of the instruments and x
    ("hac", "f8", _PAIRS),  # Newey-West sums of the features' products, over `lags`
    ("long_hac", "f8", _PAIRS),  # and over `long_lags`
    ("peaks", "f8", FEATURES),  # of the diagonal of `hac`, since the last rebuild
]
HELD = ("held_verdict", "ok_blocks", "differing_blocks")  # of the status that was published
STATE = np.dtype(
    [
        *SUMS,
        *((name, "i8") for name in HELD),
        ("oldest", "i8"),  # its place in the ring
        ("last_end", "i8"),
        ("plain_blocks", "i8"),  # until the last plain block has left the window
        ("past_sessions", "i8"),  # how many have their noise on record
        ("noise_ratio", "f8"),  # NaN if unknown
        ("vectors", "f8", (2, FEATURES)),  # room to work in, so that a block allocates nothing
        ("row", "f8", FEATURES),
        ("matrix", "f8", (INSTRUMENTS, INSTRUMENTS)),
    ],
    align=True,
)


def window_of(variances: ArrayLike, corrections: ArrayLike, follows: ArrayLike) -> Records:
    window = np.empty(np.shape(variances), SLOT)
    window["variance"], window["correction"], window["flags"] = variances, corrections, follows
    return window


def joined(runs: list[Floats], corrections: list[Floats]) -> Records:
    """One window from unbroken runs of blocks."""
    follows = np.concatenate([np.arange(len(run)) > 0 for run in runs])
    return window_of(np.concatenate(runs), np.concatenate(corrections), follows)


@kernel
def place(state: Record, length: int, t: int) -> np.uint64:
    """Where block `t` is in the ring. Unsigned, which spares numba a test for negative indices."""
    index = state["oldest"] + t
    return np.uint64(index - length if index >= length else index)


@kernel
def levels(slot: Record) -> tuple[float, float]:
    """The variance as shrunk, and as unbiased. A shrunk block has no use for its correction."""
    if slot["flags"] < SHRUNK:
        return slot["variance"], slot["variance"] + slot["correction"]
    shrunk = slot["variance"] / DIVISORS[slot["flags"] // SHRUNK]
    return shrunk, shrunk


@kernel
def unbiased_variances(window: Records) -> Floats:
    variances = np.empty(len(window))
    for i in range(len(window)):
        variances[i] = levels(window[i])[1]
    return variances


@kernel
def pair(i: int, j: int) -> np.uint64:
    """Where a lower triangle holds this entry of a symmetric matrix."""
    row = max(i, j)
    return np.uint64((row * (row + 1) >> 1) + min(i, j))
