"""A symbol's bars: screened and measured a block at a time."""

import math
from typing import Any

import numpy as np

from volstream.filters.blocks import calibration
from volstream.filters.blocks.calibration import ESTIMATE, SECONDS, SPARSE
from volstream.filters.blocks.guard import GROSS_FACTOR
from volstream.filters.core.base import Records, Snapshot
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row

# Parkinson, "The Extreme Value Method for Estimating the Variance of the Rate of Return". The
# range is worth five squared returns: one for the bar's body, and two for each end beyond it.
_PARKINSON, _FREEDOM_PER_WICK = 1 / (4 * math.log(2)), 2
# A range falls short where prices move seldom or jump, and the squared return does not. This
# share of it costs little precision: `python -m benchmarks.bars --fit`.
RETURN_SHARE = 0.3
_PRIOR_SECONDS = 7200  # the calibration starts at 1, with the weight of so much data


class PriceBar(Row):
    """An open, high or low that is not known is 0."""

    end: int  # epoch seconds
    seconds: int
    open: float
    high: float
    low: float
    close: float


STATE = np.dtype(
    [("accepted", "<f8"), ("doubted", "<f8"), ("calibration", calibration.CALIBRATION)]
)


def upgraded(stored: Snapshot) -> Snapshot:
    if "ranges" not in stored:
        return stored
    sums = stored["ranges"], stored["sampled"], 0.0, 0.0, stored["seconds"]
    return stored | {"calibration": calibration.from_plain_sums(*sums)}


@kernel
def known_price(value: float) -> float:
    return value if 0.0 < value < math.inf else 0.0


@kernel
def _near(price: float, other: float) -> bool:
    return other / GROSS_FACTOR < price < other * GROSS_FACTOR


@kernel
def _sound(price: float, close: float, before: float) -> float:
    return price if _near(price, close) or _near(price, before) else 0.0


@kernel
def screen_bars(bars: Records, state: Any) -> int:
    """Move all but gross errors to the front, and count them.

    A close far off is believed once the next one agrees.
    """
    kept = 0
    for i in range(len(bars)):
        bar: PriceBar = bars[i]
        close, before = bar.close, state["accepted"] or bar.close
        if not _near(close, before) and not _near(close, state["doubted"]):
            state["doubted"] = close
            continue
        state["accepted"], state["doubted"] = close, 0.0
        bar.open = _sound(bar.open, close, before)
        bar.high, bar.low = _sound(bar.high, close, before), _sound(bar.low, close, before)
        bars[kept] = bar
        kept += 1
    return kept


@kernel
def range_factor(state: Any, rate: float, session_seconds: int) -> float:
    """What brings range variances to the level of the 5-minute variance."""
    sums = calibration.totals(state["calibration"], rate, session_seconds)
    if not sums[ESTIMATE] > 0:
        return 1.0
    weight = sums[SECONDS] / (sums[SECONDS] + _PRIOR_SECONDS)
    return float(1 + weight * (max(sums[SPARSE], 0.0) / sums[ESTIMATE] - 1))


@kernel
def calibrate(
    state: Any, ranges: float, sampled: float, seconds: int, sampling: int, session_seconds: int
) -> None:
    """Hold a block's range variance against what it added to the 5-minute variance."""
    error = 2 * ranges * ranges * max(sampling / seconds, 1.0)  # as of squared normal returns
    own = ranges, sampled, 0.0, error, float(seconds)
    calibration.add_block(state["calibration"], own, session_seconds)


@kernel
def range_variance(bars: Records, previous: float, return_share: float) -> tuple[float, float]:
    """The bars' variance and its degrees of freedom. Each range takes in the close before it."""
    variance = freedom = 0.0
    for i in range(len(bars)):
        bar: PriceBar = bars[i]
        before = previous or bar.open or bar.close
        top, bottom = max(before, bar.close), min(before, bar.close)
        square = math.log(top / bottom) ** 2
        if bar.high and bar.low:
            extent = math.log(max(top, bar.high) / min(bottom, bar.low))
            variance += (1 - return_share) * _PARKINSON * extent * extent + return_share * square
            freedom += (extent > 0) + _FREEDOM_PER_WICK * ((bar.high > top) + (bar.low < bottom))
        else:
            variance += square
            freedom += top > bottom
        previous = bar.close
    return variance, freedom
