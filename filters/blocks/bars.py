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
# A minute's wick of so many usual ranges is a misprint, and so is a longer bar's of the second
# figure: `python -m benchmarks.wicks`. The usual range is of the last 30 bars, and at least five.
_LONE_WICK, _LEAST_LONE_WICK, _TYPICAL_OF, _LEAST_BARS = 25.0, 20.0, 30, 5


class PriceBar(Row):
    """An open, high or low that is not known is 0."""

    end: int  # epoch seconds
    seconds: int
    open: float
    high: float
    low: float
    close: float


STATE = np.dtype(
    [
        ("accepted", "<f8"),
        ("doubted", "<f8"),
        ("calibration", calibration.CALIBRATION),
        ("typical_range", "<f8"),  # in logs, of the bars that have moved
        ("last_range", "<f8"),
        ("moved", "<i8"),
    ]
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
def screen_wicks(bars: Records, before: float, state: Any) -> int:
    """Make unknown a high or low that its own bar and those before it refute, and count them."""
    misprints = 0
    for i in range(len(bars)):
        bar: PriceBar = bars[i]
        top = max(bar.close, bar.open, before)
        bottom = min(bar.close, bar.open or bar.close, before or bar.close)
        before = bar.close
        if not (bar.high and bar.low):
            continue
        up, down = math.log(bar.high / top), math.log(bottom / bar.low)
        usual = max(state["typical_range"], state["last_range"], math.log(top / bottom))
        # A misprint's size does not grow with the bar, as the usual range does.
        ratio = max(_LONE_WICK * math.sqrt(60 / bar.seconds), _LEAST_LONE_WICK)
        if state["moved"] >= _LEAST_BARS and max(up, down) > ratio * max(usual, min(up, down)):
            bar.high, bar.low = (0.0, bar.low) if up > down else (bar.high, 0.0)
            misprints += 1
        elif bar.high > bar.low:
            state["last_range"] = math.log(bar.high / bar.low)
            state["moved"] += 1
            weight = 1 / min(state["moved"], _TYPICAL_OF)
            state["typical_range"] += weight * (state["last_range"] - state["typical_range"])
    return misprints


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
