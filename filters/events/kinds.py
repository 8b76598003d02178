"""What one symbol has learned of each kind of event: a list of records in order of their keys."""

from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.events.agenda import Entry
from volstream.filters.events.priors import FAST, JUMP, PRIORS, SLOW

MOST_KINDS = 1000  # beyond that, the one not seen for longest is forgotten
KIND = np.dtype(
    [
        ("key", "<i8"),  # below 0 for what the new kinds of a prior's group start from
        ("seen", "<i4"),
        ("day", "<i4"),  # when it was last seen
        ("sizes", "<f4", 3),  # of each part; unbiased, and so perhaps below 0
        ("doubts", "<f4", 3),  # their variances, relative to their squares
    ]
)
FIRST_DOUBT = 2.0  # chosen on 2018 with `python -m benchmarks.events`


class Effect(NamedTuple):
    jump: float
    fast: float
    slow: float
    seen: int


@kernel
def place_of(kinds: Records, key: int) -> int:
    """Where it is, or belongs."""
    low, high = 0, len(kinds)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if kinds[middle]["key"] < key else (low, middle)
    return low


@kernel
def sizes_of(kinds: Records, entry: Entry) -> Effect:
    """Its kind's, or else those of the symbol's other new kinds, or else the prior."""
    for key in (entry.key, -1 - entry.prior):
        place = place_of(kinds, key)
        if place < len(kinds) and kinds[place]["key"] == key:
            sizes, seen = kinds[place]["sizes"], kinds[place]["seen"] * (key > 0)
            return Effect(
                np.float64(sizes[JUMP]), np.float64(sizes[FAST]), np.float64(sizes[SLOW]), int(seen)
            )
    prior = entry.prior
    return Effect(PRIORS[prior, JUMP], PRIORS[prior, FAST], PRIORS[prior, SLOW], 0)


@kernel
def effect_of(kinds: Records, entry: Entry) -> Effect:
    jump, fast, slow, seen = sizes_of(kinds, entry)
    return Effect(max(jump, 0.0), max(fast, 0.0), max(slow, 0.0), seen)


@kernel
def with_kind(kinds: Records, count: int, key: int, start: Effect, day: int) -> int:
    """Adds it to the first `count` if it is new, and returns how many there are."""
    place = place_of(kinds[:count], key)
    if place == count or kinds[place]["key"] != key:
        for later in range(count, place, -1):
            kinds[later] = kinds[later - 1]
        new, count = kinds[place], count + 1
        new["key"], new["seen"] = key, 0
        for part, size in enumerate((start.jump, start.fast, start.slow)):
            new["sizes"][part], new["doubts"][part] = size, FIRST_DOUBT
    kinds[place]["day"] = day
    return count


@kernel
def trimmed(kinds: Records, count: int) -> int:
    while count > MOST_KINDS:
        oldest = 0
        for place in range(count):
            if kinds[place]["day"] < kinds[oldest]["day"]:
                oldest = place
        count -= 1
        for place in range(oldest, count):
            kinds[place] = kinds[place + 1]
    return count


@kernel
def effects_of(kinds: Records, entries: Records) -> Floats:
    """For each, the variance that it adds, and how often it was seen."""
    effects = np.empty((len(entries), 2))
    for index in range(len(entries)):
        jump, fast, slow, seen = effect_of(kinds, entries[index])
        effects[index, 0], effects[index, 1] = jump + fast + slow, seen
    return effects
