"""At a close: each kind's sizes learn from the session's windows, by a Kalman filter.

Events that share a block add up, and the least known takes most of their surprise. Sizes stand
still within a session, so that a forecast does not depend on how its blocks were batched.
"""

from typing import Any

import numpy as np

from volstream.filters.core.base import Records
from volstream.filters.core.jit import kernel
from volstream.filters.events.agenda import Entry
from volstream.filters.events.kinds import place_of, sizes_of, trimmed, with_kind
from volstream.filters.events.priors import FAST, JUMP, PARTS, SLOW
from volstream.filters.events.state import GAP, Tracker
from volstream.filters.events.wave import entry_at

# These were chosen on 2018 with `python -m benchmarks.events`, whose loss hardly depends on them.
# By phase: the relative variance of what events add, and of the background.
_NOISE, _BACKGROUND_NOISE = (1.5, 1.0, 1.0, 2.0), (8.0, 1.0, 1.5, 3.0)
_DRIFT = 0.005  # the doubt that each sighting adds; in the end it averages over about fifteen
_LEAST_SIZE = 0.005  # added to a size in its doubt, so that one of 0 can still grow
_CAP = 8.0  # times what was expected: the most that one sighting counts for
_GROUP_PRIOR, _GROUP_MEMORY = 2, 8  # in new kinds


@kernel
def learn_session(
    now: Tracker, kinds: Records, windows: Records, entries: Records, day: int
) -> None:
    """`entries` are the symbol's, and `kinds` has room for them."""
    for window in windows[: now.windows]:
        first = entry_at(entries, 0, len(entries), window["start"])
        own = entries[first : entry_at(entries, first, len(entries), window["end"])]
        if window["background"][JUMP] or window["background"][FAST]:
            _learn_window(now, kinds, window, own, day)
    now.windows, now.kinds = 0, trimmed(kinds, now.kinds)


@kernel
def _learn_window(now: Tracker, kinds: Records, window: Any, entries: Records, day: int) -> None:
    for index in range(len(entries)):
        entry: Entry = entries[index]
        start = sizes_of(kinds[: now.kinds], entry)
        if not start.seen:
            now.kinds = with_kind(kinds, now.kinds, -1 - entry.prior, start, day)
        now.kinds = with_kind(kinds, now.kinds, entry.key, start, day)
    known = kinds[: now.kinds]
    for phase in (SLOW, FAST, JUMP, GAP):  # each holds some of the parts before it
        if window["background"][phase]:
            _update(known, window, entries, phase)
    for index in range(len(entries)):
        kind = known[place_of(known, entries[index].key)]
        if not kind["seen"]:
            _follow_group(known[place_of(known, -1 - entries[index].prior)], kind)
        kind["seen"] += 1


@kernel
def _update(kinds: Records, window: Any, entries: Records, phase: int) -> None:
    """A phase teaches one part. What the others add to it counts as background."""
    part, (fast, slow) = phase % GAP, window["shares"][phase]
    loadings = 1.0 * (part == JUMP), fast, slow
    loading, background, expected, doubt = loadings[part], window["background"][phase], 0.0, 0.0
    variances = np.zeros(len(entries))
    for index in range(len(entries)):
        entry: Entry = entries[index]
        kind = kinds[place_of(kinds, entry.key)]
        for wave in (FAST, SLOW):
            background += (wave != part) * loadings[wave] * max(kind["sizes"][wave], 0.0)
        if part != JUMP or entry.in_gap == (phase == GAP):
            size = max(kind["sizes"][part], 0.0) + _LEAST_SIZE
            variances[index] = kind["doubts"][part] * size**2
            expected += loading * kind["sizes"][part]
            doubt += loading**2 * variances[index]
    size = max(expected, 0.0)
    total = doubt + _NOISE[phase] * size**2 + _BACKGROUND_NOISE[phase] * background**2
    error = min(window["observed"][phase], _CAP * (background + size)) - background - expected
    for index in range(len(entries)):
        if variances[index]:
            kind = kinds[place_of(kinds, entries[index].key)]
            gain = loading * variances[index] / total
            kind["sizes"][part] += gain * error
            kind["doubts"][part] = kind["doubts"][part] * (1 - gain * loading) + _DRIFT


@kernel
def _follow_group(group: Any, kind: Any) -> None:
    """The next new kind starts from the mean of those before it."""
    group["seen"] += 1
    weight = 1 / min(group["seen"] + _GROUP_PRIOR, _GROUP_MEMORY)
    for part in PARTS:
        group["sizes"][part] += weight * (kind["sizes"][part] - group["sizes"][part])
