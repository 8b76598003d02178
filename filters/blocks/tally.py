"""Sums a session's 1-second returns into block and daily measures."""

import math

import numpy as np

from volstream.filters.base import Floats, Records, Snapshot
from volstream.filters.blocks.guard import SMALLEST_MOVE
from volstream.filters.blocks.records import Measures
from volstream.filters.jit import kernel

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
_NOTHING_YET = Measures(None, None, None, None, 0, None, None, None, None)


class SessionTally:
    def __init__(self, session_seconds: int, sampling_seconds: int) -> None:
        self._sampling = sampling_seconds
        self._state: Records = np.zeros(1, _STATE)
        self._returns: Floats = np.zeros(-(-session_seconds // sampling_seconds))

    def add(self, prices: Floats, ticks: int) -> tuple[float, float, int, Measures]:
        """Add a block's seconds. Returns its sums of r**2 and r**4, its moves, and the totals."""
        squares, fourths, moves, rv, bpv, rv_1s, total_ticks, day_prices = _add(
            prices, ticks, self._state, self._returns, self._sampling
        )
        if day_prices[0] == 0.0:
            return 0.0, 0.0, 0, _NOTHING_YET
        noise_ratio = rv_1s / rv if rv > SMALLEST_MOVE**2 else None
        return (
            squares,
            fourths,
            moves,
            Measures(rv, bpv, rv_1s, noise_ratio, total_ticks, *day_prices),
        )

    def reopen(self) -> None:
        """No return crosses a lunch break."""
        self._state["reference"] = 0.0

    def sampled_returns(self) -> Floats:
        """The 5-minute returns, from the one that holds the session's first price."""
        return self._returns[self._state[0]["first_priced"] // self._sampling :]

    def snapshot(self) -> Snapshot:
        return {"state": list(self._state[0].item()), "returns": self._returns.copy()}

    def restore(self, snapshot: Snapshot) -> None:
        self._state[0] = tuple(snapshot["state"])
        self._returns = np.array(snapshot["returns"])


@kernel
def _add(
    prices: Floats, ticks: int, state: Records, returns: Floats, sampling: int
) -> tuple[float, float, int, float, float, float, int, tuple[float, float, float, float]]:
    day = state[0]
    squares = fourths = 0.0
    moves = 0
    for second in range(len(prices)):
        price = prices[second]
        if price == 0.0 or price == day["reference"]:
            continue
        if day["open"] == 0.0:
            day["open"] = day["high"] = day["low"] = price
            day["first_priced"] = day["seconds"] + second
        if day["reference"] != 0.0:
            change = math.log(price) - math.log(day["reference"])
            returns[(day["seconds"] + second) // sampling] += change
            if abs(change) > SMALLEST_MOVE:
                squares += change**2
                fourths += change**4
                moves += 1
        day["high"], day["low"] = max(day["high"], price), min(day["low"], price)
        day["close"] = day["reference"] = price
    day["seconds"] += len(prices)
    day["ticks"] += ticks
    day["rv_1s"] += squares

    rv = bipower = previous = 0.0
    for interval in range(-(-day["seconds"] // sampling)):
        rv += returns[interval] ** 2
        bipower += abs(returns[interval] * previous)
        previous = returns[interval]
    day_prices = (day["open"], day["high"], day["low"], day["close"])
    return (
        squares,
        fourths,
        moves,
        rv,
        math.pi / 2 * bipower,
        day["rv_1s"],
        day["ticks"],
        day_prices,
    )
