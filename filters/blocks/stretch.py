"""How far one symbol's rows go on without needing a decision, and how many blocks they close.

Such a stretch is taken whole, and its blocks are closed together. That gives the same blocks as
taking its rows one by one. It never closes the last block before a break or a close. `closed_by`
is filled with the row that would have closed each block.
"""

from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.ticks import NANOSECONDS, Kind

_TRADE, _BAR, _BAR_RANGE = Kind.TRADE.value, Kind.BAR.value, Kind.BAR_RANGE.value


class WaitingBars(NamedTuple):
    bar_seconds: int
    covered: int  # seconds in all
    last_end: int


@kernel
def tick_stretch(
    rows: Records,
    first: int,
    closed_by: Ints,
    lanes: Records,
    index: int,
    length: int,
    lateness: int,
) -> tuple[int, int]:
    """The row that closes the stretch's last block, and the count of its blocks."""
    lane, code = lanes[index], rows[first]["code"]
    clock, opens, due, shuts = lane["clock"], lane["open_from"], lane["due"], lane["shut_from"]
    stop, blocks = first, 0
    room = 0 if lane["watched"] else lane["limit"] - lane["count"]
    for position in range(first, min(len(rows), first + room)):
        row = rows[position]
        time = row["time"]
        if row["code"] != code or row["kind"] != _TRADE or not 0.0 < row["price"] < np.inf:
            break
        if time > clock + lane["max_jump"]:
            break
        while due <= time and due - lateness < shuts:
            closed_by[blocks] = position
            opens, due, stop, blocks = due - lateness, due + length, position, blocks + 1
        if not opens <= time < shuts:
            break
        clock = max(clock, time)
    return stop, blocks


@kernel
def bar_stretch(
    rows: Records,
    first: int,
    closed_by: Ints,
    lanes: Records,
    index: int,
    length: int,
    lateness: int,
    waiting: WaitingBars,
) -> tuple[int, int]:
    """The row after the stretch's last bar, and the count of its blocks."""
    lane, code = lanes[index], rows[first]["code"]
    clock, opens, shuts = lane["clock"], lane["open_from"], lane["shut_from"]
    ends, covered, latest = lane["due"] - lateness, waiting.covered, waiting.last_end * NANOSECONDS
    stop, blocks = first, 0
    if lane["watched"] or lane["count"] or latest > ends:
        return stop, blocks
    for position in range(first, len(rows) - 1, 2):
        one, other = rows[position], rows[position + 1]
        bar = one if one["kind"] == _BAR else other
        end = (bar["time"] // NANOSECONDS + 1) * NANOSECONDS
        if (
            one["kind"] + other["kind"] != _BAR + _BAR_RANGE
            or not one["code"] == other["code"] == code
            or one["time"] != other["time"]
            or bar["id"] != waiting.bar_seconds
            or not 0.0 < bar["price"] < np.inf
            or not latest < end <= clock + lane["max_jump"] + 1
        ):
            break
        while ends + lateness < end and ends < shuts:
            closed_by[blocks] = position + 1
            opens, ends, stop, blocks, covered = ends, ends + length, position, blocks + 1, 0
        if not opens < end <= min(ends, shuts):
            break
        clock, latest, covered = max(clock, end - 1), end, covered + waiting.bar_seconds
        if end == ends < shuts and covered * NANOSECONDS >= length:
            closed_by[blocks] = position + 1
            opens, ends, stop, blocks, covered = ends, ends + length, position + 2, blocks + 1, 0
    return stop, blocks
