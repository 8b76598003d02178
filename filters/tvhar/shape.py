"""How a session's variance was spread: over its returns, between their signs, and to its end."""

import math
from typing import Any

from volstream.filters.blocks.records import SessionShape
from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel

NAMES = ("concentration", "falls", "last_hour")
# These give each predictor a deviation near 0.35, so that one prior variance suits them all.
_SCALES, _WEEK_SCALE = (1.0, 3.0, 0.5), 2.5
_WEEK_RATE = 0.25
_LEAST_SHARE = 0.002  # added to the last hour's, which may be 0

FIELDS = [
    ("shape", "f8", (2, len(NAMES))),  # the last day's excess over the usual, and a week's mean
    ("usual_shape", "f8", (len(NAMES), 2)),  # a mean and its count
]


@kernel
def shape_of(rv: float, sums: SessionShape) -> tuple[float, float, float]:
    """In the order of NAMES, and free of units. NaN where unknown or impossible.

    Concentration is the log of HARQ's measurement error relative to `rv` (Bollerslev, Patton and
    Quaedvlieg, "Exploiting the Errors"). For falls, see Patton and Sheppard, "Good Volatility, Bad
    Volatility".
    """
    if not 0.0 < rv < math.inf:
        return math.nan, math.nan, math.nan
    kurtosis = sums.quarticity / rv / rv
    falls, late = sums.semivariance_down / rv, sums.rv_last_hour / rv
    # A quarticity is at least a third of rv squared, and at most a third of that for each return.
    # The margins are for rounding.
    return (
        math.log(kurtosis) / 2 if 0.3 < kurtosis < 1e3 else math.nan,
        falls if 0.0 <= falls < 1.01 else math.nan,
        math.log(late + _LEAST_SHARE) if 0.0 <= late < 1.01 else math.nan,
    )


@kernel
def remember_shape(memory: Any, which: int, excess: float) -> None:
    recent = memory["shape"]
    recent[0, which] = excess
    recent[1, which] += _WEEK_RATE * (excess - recent[1, which])


@kernel
def fill_shape(memory: Any, z: Floats) -> None:
    """The last day's and the week's value of each of NAMES."""
    for i in range(len(_SCALES)):
        z[2 * i] = _SCALES[i] * memory["shape"][0, i]
        z[2 * i + 1] = _SCALES[i] * _WEEK_SCALE * memory["shape"][1, i]
