"""Sun's section 3.1: a block over 10, 100 or 1000 times the median is divided by that factor.

The median is sought only when counts show that it may have left the bracket within which no
block's shrinkage changes.
"""

import numpy as np

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.heston.sums import add_rows
from volstream.filters.heston.window import DIVISORS, FOLLOWS, SHRUNK, Record, place

# The features are centred on their unit, which must therefore stay near the median.
_MOST_DRIFT = 4.0
# Changing one block's shrinkage in the sums costs about as much as rebuilding this many rows.
_ROWS_PER_PATCH = 50
_ROUNDING = 1e-12  # keeps a bracket clear of the medians at which rounding decides


@kernel
def tenfolds(variance: float, median: float) -> int:
    """How often a block is divided by 10."""
    return (variance > 10 * median) + (variance > 100 * median) + (variance > 1000 * median)


@kernel
def count(state: Record, slot: Record, sign: float) -> None:
    """Count a block that enters the window, or with a sign of -1 one that leaves."""
    variance, change = slot["variance"], int(sign)
    state["blocks"] += change * (variance >= 0)
    state["zeros"] += change * (variance == 0)
    state["bad_blocks"] += change * (slot["flags"] >= SHRUNK)
    state["below"] += change * (variance < state["low"])
    state["above"] += change * (variance > state["high"])


@kernel
def is_settled(state: Record, newest: Record) -> bool:
    """Whether the bracket holds the median, and serves for the newest block too."""
    if state["zeros"] == state["blocks"]:
        return True
    low, high = _bracket(newest)
    if state["shrink"] and (low > state["low"] or high < state["high"]):
        return False
    skipped = _skipped(state)
    outer = (state["blocks"] - skipped - 1) // 2  # blocks on each side of the middle one or two
    return bool(state["below"] - skipped <= outer and state["above"] <= outer)


@kernel
def settle(state: Record, window: Records) -> None:
    """Find the median, shrink every block by it, and mend the sums or mark them for a rebuild."""
    known, blocks, zeros = np.empty(len(window)), 0, 0
    for slot in window:
        known[blocks] = slot["variance"]
        blocks += slot["variance"] >= 0
        zeros += slot["variance"] == 0
    state["blocks"], state["zeros"] = blocks, zeros
    median = _median_above(known[:blocks], _skipped(state)) if zeros < blocks else 1.0
    state["median"] = median if state["shrink"] else np.inf
    state["built"] &= state["unit"] / _MOST_DRIFT <= median <= state["unit"] * _MOST_DRIFT
    if not state["built"]:
        state["unit"] = median

    low, high = state["unit"] / _MOST_DRIFT, state["unit"] * _MOST_DRIFT
    bad = patches = 0
    for t in range(len(window)):
        slot = window[place(state, len(window), t)]
        flags = (slot["flags"] & FOLLOWS) + SHRUNK * tenfolds(slot["variance"], state["median"])
        if flags != slot["flags"]:
            patches += 1
            state["built"] &= patches * _ROWS_PER_PATCH <= len(window)
            add_rows(state, window, t, t + 2, -1.0)
            slot["flags"] = flags
            add_rows(state, window, t, t + 2, 1.0)
        bad += flags >= SHRUNK
        if state["shrink"]:
            least, most = _bracket(slot)
            low, high = least if least > low else low, most if most < high else high
    below = above = 0
    for t in range(blocks):
        below += known[t] < low
        above += known[t] > high
    state["low"], state["high"], state["below"], state["above"] = low, high, below, above
    state["bad_blocks"] = bad


@kernel
def _bracket(slot: Record) -> tuple[float, float]:
    """The medians that shrink this block as it is shrunk now."""
    if slot["flags"] < SHRUNK:
        return slot["variance"] * (0.1 + _ROUNDING), np.inf
    divisor = DIVISORS[slot["flags"] // SHRUNK]
    shrunk = slot["variance"] / divisor
    return shrunk * (0.1 + _ROUNDING) if divisor < DIVISORS[-1] else 0.0, shrunk * (1 - _ROUNDING)


@kernel
def _skipped(state: Record) -> int:
    """Where most blocks have no move the median is 0, and every other block would be bad."""
    return int(state["zeros"] if 2 * state["zeros"] > state["blocks"] else 0)


@kernel
def _median_above(values: Floats, skipped: int) -> float:
    """The median of all but the `skipped` smallest, by a quickselect without branches."""
    rank = skipped + (len(values) - skipped) // 2
    low, high = 0, len(values)
    while True:
        pivot = values[(low + high) // 2]
        below = _partition(values, low, high, pivot)
        if rank < below:
            high = below
            continue
        low = _partition(values, below, high, np.nextafter(pivot, np.inf))
        if rank < low:
            break
    if (len(values) - skipped) % 2 or rank > below:
        return float(pivot)
    before = 0.0
    for value in values[:below]:
        before = value if value > before else before
    return float(before + pivot) / 2


@kernel
def _partition(values: Floats, low: int, high: int, limit: float) -> int:
    part = values[low:high]
    below = np.uint64(0)
    for i in range(len(part)):
        value = part[i]
        part[i] = part[below]
        part[below] = value
        below += np.uint64(value < limit)
    return low + int(below)
