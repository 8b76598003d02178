"""From a block's ticks to one median-share price a second."""

import numpy as np

from volstream.filters.core.base import Floats, Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.ticks import NANOSECONDS


@kernel
def take_seconds(ticks: Records, start: int, prices: Floats, counts: Ints) -> tuple[int, int, int]:
    """Price the seconds from epoch second `start` on; 0 marks an empty one.

    Later ticks are moved to the front of `ticks`. Returns how many those are, how many ticks the
    seconds had, and how many more were duplicates.
    """
    seconds = len(prices)
    origin = start * NANOSECONDS
    second_of = np.empty(len(ticks), np.int64)
    has_ids = False
    for i in range(len(ticks)):
        second_of[i] = (ticks[i]["time"] - origin) // NANOSECONDS
        has_ids |= ticks[i]["id"] != 0
    duplicates = _strike_duplicates(ticks, second_of, seconds) if has_ids else 0

    counts[:] = 0
    for own_second in second_of:
        if 0 <= own_second < seconds:
            counts[own_second] += 1
    ends = np.empty(seconds, np.int64)
    total = 0
    for second in range(seconds):
        ends[second] = total
        total += counts[second]

    by_second, sizes = np.empty(total), np.empty(total)
    kept = 0
    for i in range(len(ticks)):
        second = second_of[i]
        if second >= seconds:
            ticks[kept] = ticks[i]
            kept += 1
        elif second >= 0:
            size = ticks[i]["size"]
            by_second[ends[second]] = ticks[i]["price"]
            sizes[ends[second]] = size if 0.0 < size < np.inf else 1.0
            ends[second] += 1

    for second in range(seconds):
        first, end = ends[second] - counts[second], ends[second]
        if first == end:
            prices[second] = 0.0
        elif _all_equal(by_second, first, end):
            prices[second] = by_second[first]
        else:
            prices[second] = _median_share_price(by_second, sizes, first, end)
    return kept, total, duplicates


@kernel
def _all_equal(values: Floats, first: int, end: int) -> bool:
    equal = True
    for i in range(first + 1, end):
        equal &= values[i] == values[first]
    return equal


@kernel
def _median_share_price(prices: Floats, sizes: Floats, first: int, end: int) -> float:
    """The lowest price at which cumulative size reaches half, by weighted quickselect."""
    total = _make_whole(sizes, first, end)
    settled = 0.0  # the size at prices below all that remain
    while True:
        pivot = prices[(first + end) // 2]
        below, equal = settled, 0.0
        for i in range(first, end):
            below += sizes[i] * (prices[i] < pivot)
            equal += sizes[i] * (prices[i] == pivot)
        lower = 2 * below >= total
        if not lower:
            settled = below + equal
            if 2 * settled >= total:
                return float(pivot)
        remaining = first
        for i in range(first, end):
            if prices[i] != pivot and (prices[i] < pivot) == lower:
                prices[remaining], sizes[remaining] = prices[i], sizes[i]
                remaining += 1
        end = remaining


@kernel
def _make_whole(sizes: Floats, first: int, end: int) -> float:
    """Scale sizes by a power of ten to whole numbers, and return their sum.

    Sums of whole numbers are exact, so a tie at one half falls the same way in any tick order.
    """
    largest = 0.0
    for i in range(first, end):
        largest = max(largest, sizes[i])
    ceiling = 2.0**49 / (end - first)
    scale = 1e8
    while largest * scale > ceiling:
        scale /= 10
    total = 0.0
    for i in range(first, end):
        sizes[i] = max(np.floor(sizes[i] * scale + 0.5), 1.0)
        total += sizes[i]
    return total


@kernel
def _strike_duplicates(ticks: Records, second_of: Ints, seconds: int) -> int:
    """Strike ticks that repeat another's id, time, price and size. Without an id none repeats."""
    slots = 2 * len(ticks) + 1
    table = np.full(slots, -1, np.int64)
    duplicates = 0
    for i in range(len(ticks)):
        tick = ticks[i]
        if tick["id"] == 0 or not 0 <= second_of[i] < seconds:
            continue
        key = (
            np.int64(hash(tick["id"])) * 1_000_003
            + tick["time"]
            + hash(tick["price"])
            + hash(tick["size"])
        )
        slot = ((key * 6_364_136_223_846_793_005) >> 24) % slots
        while table[slot] >= 0:
            other = ticks[table[slot]]
            if (
                other["id"] == tick["id"]
                and other["time"] == tick["time"]
                and other["price"] == tick["price"]
                and other["size"] == tick["size"]
            ):
                second_of[i] = -1
                duplicates += 1
                break
            slot = (slot + 1) % slots
        else:
            table[slot] = i
    return duplicates
