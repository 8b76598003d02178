"""The spike guard: holds back seconds priced far from the market until others confirm them."""

import math

import numpy as np

from volstream.filters.base import Floats, Ints, Records, Snapshot
from volstream.filters.blocks.settings import CleaningSettings
from volstream.filters.jit import kernel
from volstream.filters.state import Stateful, Stored

# Smaller returns are rounding in a mid price, not moves.
SMALLEST_MOVE = 1e-12
_WARM_UP_MOVES = 20
# A move counts for at most this many typical moves. A feed that flips between two price streams
# would otherwise raise the typical move until the guard let both through.
_INFLUENCE_CAP = 1.5

_STATE = np.dtype(
    [
        ("typical_move", "<f8"),
        ("moves", "<i8"),
        ("accepted", "<f8"),  # the last accepted price; 0 before the first of a session
        ("held", "<i8"),
        ("held_since", "<i8"),
    ]
)


class SpikeGuard(Stateful):
    _state: Stored[Records]
    _held_prices: Stored[Floats]

    def __init__(self, settings: CleaningSettings) -> None:
        self._rule = (settings.spike_threshold, settings.spike_weight, settings.spike_max_hold)
        self._state = np.zeros(1, _STATE)
        self._held_prices = np.zeros(settings.spike_confirmations)

    def reopen(self) -> None:
        """Forget the last price, so that the first after a close or a break is believed."""
        self._state["accepted"] = self._state["held"] = 0

    def screen(self, start: int, prices: Floats, counts: Ints) -> tuple[int, int]:
        """Empty the seconds that are held back. Returns how many, and how many ticks they had."""
        return _screen(start, prices, counts, self._state, self._held_prices, *self._rule)

    def _load(self, fields: Snapshot) -> None:
        # `spike_confirmations` may have changed.
        room = len(self._held_prices)
        super()._load(fields | {"held_prices": np.resize(fields["held_prices"], room)})
        self._state["held"] = np.minimum(self._state["held"], room - 1)


@kernel
def _screen(
    start: int,
    prices: Floats,
    counts: Ints,
    state: Records,
    held_prices: Floats,
    threshold: float,
    weight: float,
    max_hold: int,
) -> tuple[int, int]:
    guard = state[0]
    held_seconds = held_ticks = 0
    for second in range(len(prices)):
        price, accepted = prices[second], guard["accepted"]
        if price == 0.0:
            continue
        move = abs(math.log(price / accepted)) if accepted not in (0.0, price) else 0.0
        if guard["moves"] >= _WARM_UP_MOVES and move > threshold * guard["typical_move"]:
            if guard["held"] == 0:
                guard["held_since"] = start + second
            held = guard["held"] = _insert_sorted(held_prices, guard["held"], price)
            if held < len(held_prices) and start + second - guard["held_since"] < max_hold:
                prices[second] = 0.0
                held_seconds += 1
                held_ticks += counts[second]
                continue
            # The confirming second may be a spike itself, far from the middle of those held.
            lower, upper = held_prices[(held - 1) // 2], held_prices[held // 2]
            middle = lower if abs(lower - accepted) < abs(upper - accepted) else upper
            if abs(price - middle) > 2 * abs(middle - accepted):
                prices[second] = middle
        guard["accepted"], guard["held"] = prices[second], 0
        if SMALLEST_MOVE < move < np.inf:
            guard["moves"] += 1
            if guard["moves"] > _WARM_UP_MOVES:
                move = min(move, _INFLUENCE_CAP * guard["typical_move"])
            step = max(weight, 1 / guard["moves"])
            guard["typical_move"] += step * (move - guard["typical_move"])
    return held_seconds, held_ticks


@kernel
def _insert_sorted(values: Floats, count: int, value: float) -> int:
    place = count
    while place > 0 and values[place - 1] > value:
        values[place] = values[place - 1]
        place -= 1
    values[place] = value
    return count + 1
