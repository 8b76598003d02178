"""How the waves after an event fade, and what the events ahead add to a span."""

import math
from typing import NamedTuple

from volstream.filters.core.base import Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row
from volstream.filters.events.agenda import Entry
from volstream.filters.events.kinds import effect_of

# The waves' time constants, chosen on 2018 with `python -m benchmarks.events`.
_FAST_SECONDS = 240.0
_SLOW_SECONDS = 2400.0


class Aftermath(Row):
    """Where a symbol stands at a block's end. Variances here are of returns, and not scaled."""

    scale: float = 0.0  # the variance of an ordinary session; 0 until it is known
    fast: float = 0.0  # this and the next are what past events have yet to add
    slow: float = 0.0
    until: int = 0  # the next close or break


class Known(NamedTuple):
    """What one symbol knows of events at a block's end."""

    time: int
    scale: float  # this and the next three are its `Aftermath`
    fast: float
    slow: float
    until: int
    kinds: Records
    entries: Records
    first: int  # its part of those
    end: int


class Ahead(NamedTuple):
    trading: float
    gap: float
    first: int  # the entries in the span are from here,
    end: int  # and before here
    unseen: int  # the first of them that is of high impact and a new kind; or -1


@kernel
def spent(seconds: float) -> tuple[float, float]:
    """The shares of the fast and the slow wave that come in so many seconds."""
    return -math.expm1(-seconds / _FAST_SECONDS), -math.expm1(-seconds / _SLOW_SECONDS)


@kernel
def entry_at(entries: Records, first: int, end: int, time: int) -> int:
    """The first in this part that is not earlier."""
    while first < end:
        middle = (first + end) // 2
        first, end = (middle + 1, end) if entries[middle].time < time else (first, middle)
    return first


@kernel
def expected_of(known: Known, start: int, end: int) -> Ahead:
    """The span from `start` to `end`. The aftermath counts only if it starts at the block's end."""
    kinds, entries, trading, gap = known.kinds, known.entries, 0.0, 0.0
    first = entry_at(entries, known.first, known.end, start)
    last, unseen = entry_at(entries, first, known.end, end), -1
    for index in range(first, last):
        entry: Entry = entries[index]
        effect = effect_of(kinds, entry)
        fast, slow = spent(min(end, entry.until) - entry.time)
        trading += effect.jump * (not entry.in_gap) + effect.fast * fast + effect.slow * slow
        gap += effect.jump * entry.in_gap
        if unseen < 0 and entry.is_high and not effect.seen:
            unseen = index
    trading *= known.scale
    if known.fast + known.slow and start == known.time:
        fast, slow = spent(min(end, known.until) - start)
        trading += known.fast * fast + known.slow * slow
    return Ahead(trading, gap * known.scale, first, last, unseen)
