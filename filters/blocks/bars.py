"""A symbol's bars: screened and measured a block at a time."""

import math
from typing import NamedTuple

from volstream.filters.blocks.records import Denoised
from volstream.filters.state import Stateful, Stored

# Parkinson, "The Extreme Value Method for Estimating the Variance of the Rate of Return". The
# range is worth five squared returns: one for the bar's body, and two for each end beyond it.
_PARKINSON, _FREEDOM_PER_WICK = 1 / (4 * math.log(2)), 2
# A range falls short where prices move seldom or jump, and the squared return does not. This
# share of it costs little precision: `python -m benchmarks.bars --fit`.
RETURN_SHARE = 0.3
_GROSS_FACTOR = 1.5  # as in the spike guard
_MEMORY_SESSIONS = 20  # as for ticks
_PRIOR_SECONDS = 7200  # the calibration starts at 1, with the weight of so much data


class PriceBar(NamedTuple):
    """An open, high or low that is not known is 0."""

    end: int  # epoch seconds
    seconds: int
    open: float
    high: float
    low: float
    close: float


def _near(price: float, other: float) -> bool:
    return other / _GROSS_FACTOR < price < other * _GROSS_FACTOR


class BarFilter(Stateful):
    """Stands in for the spike guard and the noise filter, in blocks made of bars."""

    _accepted: Stored[float] = 0.0
    _doubted: Stored[float] = 0.0
    _seconds: Stored[float] = 0.0  # this and the next two are sums that fade
    _ranges: Stored[float] = 0.0
    _sampled: Stored[float] = 0.0

    def screen(self, bars: list[PriceBar]) -> list[PriceBar]:
        """Leave out gross errors alone. A close far off is believed once the next one agrees."""
        kept = []
        for bar in bars:
            close, before = bar.close, self._accepted or bar.close
            if not _near(close, before) and not _near(close, self._doubted):
                self._doubted = close
                continue
            self._accepted, self._doubted = close, 0.0
            sound = [p if _near(p, close) or _near(p, before) else 0.0 for p in bar[2:5]]
            kept.append(PriceBar(bar.end, bar.seconds, sound[0], sound[1], sound[2], close))
        return kept

    def learn(self, ranges: float, sampled: float, seconds: int, session_seconds: int) -> None:
        """Hold a block's range variance against what it added to the 5-minute variance."""
        keep = 1 - seconds / (_MEMORY_SESSIONS * session_seconds)
        self._seconds = keep * self._seconds + seconds
        self._ranges = keep * self._ranges + ranges
        self._sampled = keep * self._sampled + sampled

    def calibrated(self, variance: float) -> Denoised:
        if self._ranges > 0:
            weight = self._seconds / (self._seconds + _PRIOR_SECONDS)
            variance *= 1 + weight * (max(self._sampled, 0.0) / self._ranges - 1)
        return Denoised(variance, variance, 0.0, 1.0, 0.0, 1.0, learning=False)


def range_variance(bars: list[PriceBar], previous: float) -> tuple[float, float]:
    """The bars' variance and its degrees of freedom. Each range takes in the close before it."""
    variance = freedom = 0.0
    for _, _, opening, high, low, close in bars:
        before = previous or opening or close
        top, bottom = (before, close) if before > close else (close, before)
        square = math.log(top / bottom) ** 2
        if high and low:
            extent = math.log(max(top, high) / min(bottom, low))
            variance += (1 - RETURN_SHARE) * _PARKINSON * extent * extent + RETURN_SHARE * square
            freedom += (extent > 0) + _FREEDOM_PER_WICK * ((high > top) + (low < bottom))
        else:
            variance += square
            freedom += top > bottom
        previous = close
    return variance, freedom
