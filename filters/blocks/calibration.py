"""The long-run ratio of 5-minute variance to the blocks' own estimate, which one hour cannot bend.

Blocks are summed over parts of a session. Each part is weighed against the median of the last two
sessions' parts, so one that is huge, or whose ratio is far from theirs, counts for little. A change
that lasts moves those medians, and then counts in full.
"""

import math
from typing import Any

import numpy as np

from volstream.filters.core.base import Floats, Snapshot
from volstream.filters.core.jit import copy, kernel
from volstream.filters.core.robust import fading

# The sums: the blocks' estimate; what they added to the 5-minute variance; their plain variance;
# the sampling variance of the second, were it equal to the first; and their seconds.
ESTIMATE, SPARSE, PLAIN, ERROR, SECONDS = range(5)
_SUMS = 5

_MEMORY_SESSIONS = 20
_PARTS_A_SESSION, _RECENT_PARTS, _SHORTEST_PART = 6, 12, 1800
# These were chosen with `python -m benchmarks.extremes`. A part counts for at most so many usual
# ones. It fades out beyond a huge size, and beyond this factor from the usual ratio. The past fades
# out beyond so many standard errors from the recent parts.
_LARGEST_PART, _HUGE_PART, _FURTHEST_RATIO, _FURTHEST_PAST = 5.0, 30.0, 3.0, 3.0
_LARGEST_PAST = 2.0 * _MEMORY_SESSIONS * _PARTS_A_SESSION  # so that wild weeks fade in time
_USUAL_SIZE = 0.75  # a quantile, and above the median since some hours are always the busy ones
_REFUTED = 0.1  # a past that has faded to this is dropped for good
_RATIO_RANGE = 16.0  # of the usual ratio either way, so that it can be divided by
_UNSCREENED_PARTS = 2.0  # the weight of sums that were stored before parts were weighed

CALIBRATION = np.dtype(
    [
        ("open", "<f8", _SUMS),
        ("parts", "<f8", (_RECENT_PARTS, _SUMS)),  # oldest first
        ("count", "<i8"),
        ("usual_size", "<f8"),
        ("usual_ratio", "<f8"),
        ("recent", "<f8", _SUMS),  # the parts, weighed; this and the next are in usual parts
        ("past", "<f8", _SUMS),
    ]
)


def from_plain_sums(
    estimate: Any, sparse: Any, plain: Any, error: Any, seconds: Any = 0.0
) -> Snapshot:
    """Stored sums that any hour may have bent. They serve until new blocks refute them."""
    past = np.array([np.ravel(x)[0] for x in (estimate, sparse, plain, error, seconds)], float)
    weight = _UNSCREENED_PARTS / past[ESTIMATE] if past[ESTIMATE] > 0 else 0.0
    return {"past": past * (weight, weight, weight, weight**2, 1.0)}


@kernel
def add_block(state: Any, sums: tuple[float, float, float, float, float], session: int) -> None:
    """`session` is the length of a regular one in seconds."""
    part = state["open"]
    for i in range(_SUMS):
        part[i] += sums[i]
    if part[SECONDS] >= _part_seconds(session) and part[ESTIMATE] > 0:
        _close_part(state, session)


@kernel
def totals(state: Any, rate: float, session: int) -> Floats:
    """The weighed sums for a block whose estimate is so much a second.

    Only their ratios and their seconds have a meaning. A wild block is held against all of its own
    part, which later ones are spared.
    """
    sums: Floats = state["recent"].copy()
    part, usual, seconds = state["open"], state["usual_size"], _part_seconds(session)
    if usual:
        is_wild = rate * seconds > _LARGEST_PART * usual
        _add(sums, part, 1 / usual if is_wild else _weight(state, part))
    elif part[ESTIMATE] > 0:
        _add(sums, part, part[SECONDS] / seconds / part[ESTIMATE])
    _add(sums, state["past"], _agreement(state["past"], sums))
    return sums


@kernel
def _part_seconds(session: int) -> float:
    return max(session / _PARTS_A_SESSION, _SHORTEST_PART)


@kernel
def _add(sums: Floats, more: Floats, weight: float) -> None:
    for i in (ESTIMATE, SPARSE, PLAIN):
        sums[i] += weight * more[i]
    sums[ERROR] += weight * weight * more[ERROR]
    sums[SECONDS] += more[SECONDS]


@kernel
def _scale(sums: Floats, weight: float) -> None:
    for i in (ESTIMATE, SPARSE, PLAIN):
        sums[i] *= weight
    sums[ERROR] *= weight * weight


@kernel
def _close_part(state: Any, session: int) -> None:
    parts, past, recent = state["parts"], state["past"], state["recent"]
    if state["count"] == _RECENT_PARTS:
        keep = math.exp(-parts[0][SECONDS] / (_MEMORY_SESSIONS * session))
        keep *= _agreement(past, recent) > _REFUTED
        _scale(past, keep)
        past[SECONDS] *= keep
        _add(past, parts[0], _weight(state, parts[0]))
    for part in range(1, _RECENT_PARTS):
        copy(parts[part], parts[part - 1])
    copy(state["open"], parts[_RECENT_PARTS - 1])
    count = state["count"] = min(state["count"] + 1, _RECENT_PARTS)
    sizes, ratios = np.empty(count), np.empty(count)
    for i in range(count):
        own = parts[_RECENT_PARTS - 1 - i]
        sizes[i], ratios[i] = own[ESTIMATE], own[SPARSE] / own[ESTIMATE]
    unit, state["usual_size"] = state["usual_size"], _quantile(sizes, _USUAL_SIZE)
    if unit and past[ESTIMATE]:
        _scale(past, min(unit / state["usual_size"], _LARGEST_PAST / past[ESTIMATE]))
    state["usual_ratio"] = min(max(_quantile(ratios, 0.5), 1 / _RATIO_RANGE), _RATIO_RANGE)
    state["open"].fill(0.0)
    recent.fill(0.0)
    for part in range(_RECENT_PARTS - count, _RECENT_PARTS):
        _add(recent, parts[part], _weight(state, parts[part]))


@kernel
def _weight(state: Any, part: Floats) -> float:
    usual: float = state["usual_size"]
    estimate, sparse = part[ESTIMATE], part[SPARSE] / state["usual_ratio"]
    # After a jump, the returns that share its five minutes may take away as well as add.
    apart = max(abs(sparse) / max(estimate, usual), estimate / max(sparse, usual))
    size = max(estimate, sparse) / usual
    weight = fading(apart / _FURTHEST_RATIO) * fading(size / _HUGE_PART)
    return weight / max(size / _LARGEST_PART, 1.0) / usual


@kernel
def _agreement(past: Floats, recent: Floats) -> float:
    if not (min(past[ESTIMATE], past[SPARSE], recent[SPARSE]) > 0 and recent[ERROR] > 0):
        return 1.0
    gap = math.log(recent[SPARSE] / recent[ESTIMATE] * past[ESTIMATE] / past[SPARSE])
    return fading(abs(gap) * recent[ESTIMATE] / math.sqrt(recent[ERROR]) / _FURTHEST_PAST)


@kernel
def _quantile(values: Floats, share: float) -> float:
    """The lower one. Counting compiles in a moment, and is quick for a dozen values."""
    wanted, found = int(share * (len(values) - 1)), math.inf
    for value in values:
        rank = 0
        for other in values:
            rank += other <= value
        if rank > wanted:
            found = min(found, value)
    return found
