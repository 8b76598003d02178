"""Sums a session's 1-second returns into block and daily measures."""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.base import Floats, Records
from volstream.filters.blocks.autocovariances import Autocovariances
from volstream.filters.blocks.bars import PriceBar
from volstream.filters.blocks.guard import SMALLEST_MOVE
from volstream.filters.blocks.records import Measures, SessionShape
from volstream.filters.jit import kernel
from volstream.filters.state import Stateful, Stored

# Prices are 0 until the session's first.
_STATE = np.dtype(
    [
        ("seconds", "<i8"),
        ("ticks", "<i8"),
        ("first_priced", "<i8"),
        ("rv_1s", "<f8"),
        ("open", "<f8"),
        ("high", "<f8"),
        ("low", "<f8"),
        ("close", "<f8"),
        ("reference", "<f8"),  # the price that the next return starts from; 0 after a break
    ]
)
_HOUR = 3600
_NOTHING_YET = Measures(None, None, None, None, 0, None, None, None, None)


class BlockSums(NamedTuple):
    """Of one block's 1-second returns."""

    squares: float
    fourths: float
    moves: int
    tick_returns: Floats  # from each priced second to the next, zeros included


class SessionTally(Stateful):
    _state: Stored[Records]
    _returns: Stored[Floats]
    _autocovariances: Stored[Autocovariances]
    has_bars: Stored[bool] = False  # nothing is then known of single seconds

    def __init__(self, session_seconds: int, sampling_seconds: int, year_seconds: float) -> None:
        self._sampling, self._year_seconds = sampling_seconds, year_seconds
        self._seconds = session_seconds
        self._autocovariances = Autocovariances(session_seconds)
        self._state = np.zeros(1, _STATE)
        self._returns = np.zeros(-(-session_seconds // sampling_seconds))

    def add(self, prices: Floats, ticks: int) -> BlockSums:
        """Add a block's seconds, with 0 for an empty one."""
        changes = np.zeros(len(prices))
        sums = _add(prices, ticks, self._state, self._returns, self._sampling, changes)
        if not self.has_bars:
            self._autocovariances.add(changes)
        return sums

    @property
    def reference(self) -> float:
        """The price that the next return starts from; 0 after a night or a break."""
        return float(self._state[0]["reference"])

    def add_bars(self, bars: list[PriceBar], start: int, prices: Floats, ticks: int) -> BlockSums:
        """Add a block's bars, in order. `prices` has those of any ticks after the last one."""
        self.has_bars = True
        day, first = self._state[0], bars[0]
        highs, lows = [day["high"]], [day["low"] or math.inf]
        if ticks > len(bars):
            prices[: bars[-1].end - start] = 0.0
            highs.append(prices.max())
            lows.append(prices[prices > 0].min(initial=math.inf))
        for bar in bars:
            prices[bar.end - start - 1] = bar.close
            highs.append(bar.high or bar.close)
            lows.append(bar.low or bar.close)
        if first.open and not day["reference"]:
            day["reference"] = first.open
            if not day["open"]:
                day["open"] = day["close"] = first.open
                day["first_priced"] = day["seconds"] + first.end - start - 1
        sums = self.add(prices, ticks)
        # Not the open, which some venues copy from the close before.
        day["high"], day["low"], day["close"] = max(highs), min(lows), day["reference"]
        return sums

    def so_far(self) -> Measures:
        day = dict(zip(_STATE.names or (), self._state.item(), strict=True))
        if day["open"] == 0.0:
            return _NOTHING_YET
        sampled = self._returns[: -(-day["seconds"] // self._sampling)]
        rv, bpv = _rv_and_bpv(sampled)
        prices = day["open"], day["high"], day["low"], day["close"]
        if self.has_bars:
            return Measures(rv, bpv, None, None, day["ticks"], *prices)
        noise_ratio = day["rv_1s"] / rv if rv > SMALLEST_MOVE**2 else None
        plain = rv, bpv, day["rv_1s"], noise_ratio, day["ticks"], *prices
        if self._autocovariances.seconds != day["seconds"]:  # restored from state without them
            return Measures(*plain)
        to_year = self._year_seconds / (day["seconds"] - day["first_priced"])
        return Measures(*plain, *self._autocovariances.measures(sampled, self._sampling, to_year))

    def shape(self) -> SessionShape:
        return SessionShape(*_shape(self._state, self._returns, self._sampling, self._seconds))

    def reopen(self) -> None:
        """No return crosses a lunch break."""
        self._state["reference"] = 0.0

    def sampled_returns(self) -> Floats:
        """The 5-minute returns, from the one that holds the session's first price."""
        return self._returns[self._state[0]["first_priced"] // self._sampling :]


@kernel
def _add(
    prices: Floats, ticks: int, state: Records, returns: Floats, sampling: int, changes: Floats
) -> BlockSums:
    """Sun, section 1.2.1 and eq. 1.7. Fills `changes` with the 1-second returns."""
    day = state[0]
    squares = fourths = 0.0
    moves = priced = 0
    tick_returns = np.zeros(len(prices))
    for second in range(len(prices)):
        price = prices[second]
        priced += price != 0.0 and day["reference"] != 0.0
        if price == 0.0 or price == day["reference"]:
            continue
        if day["open"] == 0.0:
            day["open"] = day["high"] = day["low"] = price
            day["first_priced"] = day["seconds"] + second
        if day["reference"] != 0.0:
            change = math.log(price) - math.log(day["reference"])
            returns[(day["seconds"] + second) // sampling] += change
            if abs(change) > SMALLEST_MOVE:
                changes[second] = tick_returns[priced - 1] = change
                squares += change**2
                fourths += change**4
                moves += 1
        day["high"], day["low"] = max(day["high"], price), min(day["low"], price)
        day["close"] = day["reference"] = price
    day["seconds"] += len(prices)
    day["ticks"] += ticks
    day["rv_1s"] += squares
    return BlockSums(squares, fourths, moves, tick_returns[:priced])


@kernel
def _shape(
    state: Records, returns: Floats, sampling: int, session_seconds: int
) -> tuple[float, float, float, float]:
    """The fields of `SessionShape`. The last hour starts with the return that holds its start."""
    day = state[0]
    first, end = day["first_priced"] // sampling, -(-day["seconds"] // sampling)
    first_late = max(session_seconds - _HOUR, 0) // sampling
    fourths = falls = late = 0.0
    for i in range(first, end):
        square = returns[i] ** 2
        fourths += square**2
        falls += square * (returns[i] < 0)
        late += square * (i >= first_late)
    start = first_late * sampling
    elapsed = max(day["seconds"] - start, 0) / (session_seconds - start)
    return (end - first) / 3 * fourths, falls, late, elapsed


@kernel
def _rv_and_bpv(returns: Floats) -> tuple[float, float]:
    rv = bipower = previous = 0.0
    for change in returns:
        rv += change**2
        bipower += abs(change * previous)
        previous = change
    return rv, math.pi / 2 * bipower
