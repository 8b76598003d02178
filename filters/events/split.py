"""Divides a block's variance between the ordinary and its events, and notes what they did."""

import math
from typing import Any, NamedTuple

from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Records
from volstream.filters.core.jit import kernel
from volstream.filters.events.agenda import Entry
from volstream.filters.events.kinds import effect_of
from volstream.filters.events.priors import JUMP, USUAL_NIGHT, WAVE
from volstream.filters.events.state import GAP, Tracker
from volstream.filters.events.wave import FAST_SHARE, spent, wave_share

# These were chosen on 2018 with `python -m benchmarks.events`.
_WINDOW_SECONDS = 900  # after an event, from which its wave is learned
# The rest of a wave moves by this share of a block's surprise, up to so many times the forecast.
_FOLLOWING = 0.35
_MOST_SURPRISE = 10.0
_NEGLIGIBLE = 0.01  # of the ordinary variance: a wave is then over
_PRIOR_SESSIONS, _MEMORY_SESSIONS = 10, 250  # of the usual excess; a year has eight FOMC days


class Ordinary(NamedTuple):
    """What is expected of a block without events, scaled to a session."""

    level: float
    pattern: float  # the multiple in that for the time of day


class Split(NamedTuple):
    ordinary_share: float  # of the block's variance
    lift: float  # the multiple that events before the block were expected to bring


@kernel
def is_stirred(now: Tracker, windows: Records, block: BlockRow) -> bool:
    """Whether an earlier block's events bear on this one."""
    start = block.end - block.seconds
    if start != now.last_end:
        now.fast = now.slow = 0.0
    return now.slow > 0 or (now.windows > 0 and _is_open(windows[now.windows - 1], start))


@kernel
def _is_open(window: Any, start: int) -> bool:
    return bool(start == window["end"] or start < window["time"] + _WINDOW_SECONDS)


@kernel
def split(
    now: Tracker,
    kinds: Records,
    windows: Records,
    entries: Records,
    block: BlockRow,
    variance: float,
    usual: Ordinary,
) -> Split:
    """`entries` are those in the block, and `variance` is NaN if it was not measured."""
    length = block.seconds / block.regular_seconds
    ordinary, observed = usual.level * length, variance * length
    _note(now, windows, entries, block, observed, usual)
    fast, slow = spent(block.seconds)
    earlier = now.fast * fast + now.slow * slow
    now.fast, now.slow, fresh = now.fast * (1 - fast), now.slow * (1 - slow), 0.0
    for index in range(len(entries)):
        entry: Entry = entries[index]
        jump, wave, _ = effect_of(kinds, entry)
        age, now.until = block.end - entry.time, entry.until
        fresh += now.scale * (jump * (not entry.in_gap) + wave * wave_share(age))
        fast, slow = spent(age)
        now.fast += now.scale * wave * FAST_SHARE * (1 - fast)
        now.slow += now.scale * wave * (1 - FAST_SHARE) * (1 - slow)

    expected, ordinary_share = ordinary + earlier + fresh, 1.0
    if observed > 0:
        # Events are far less foreseeable than ordinary trading, so a surprise is mostly theirs.
        share, surprise = (earlier + fresh) / expected, observed / expected
        ordinary_share = min(ordinary * (1 + (1 - share) * (surprise - 1)) / observed, 1.0)
        change = 1 + _FOLLOWING * share * (min(surprise, _MOST_SURPRISE) - 1)
        now.fast, now.slow = now.fast * change, now.slow * change
    fast, slow = spent(block.seconds)
    if block.end >= now.until or now.fast * fast + now.slow * slow < _NEGLIGIBLE * ordinary:
        now.fast = now.slow = 0.0
    return Split(ordinary_share, 1 + earlier / ordinary)


@kernel
def _note(
    now: Tracker,
    windows: Records,
    entries: Records,
    block: BlockRow,
    observed: float,
    usual: Ordinary,
) -> None:
    """Add the block to the window that it opens or lies in, to be learned from at the close."""
    start = block.end - block.seconds
    if len(entries):
        _open(now, windows[now.windows], entries[0].time, block, usual)
        now.windows += 1
    if not (now.windows and observed >= 0):
        return
    window, part = windows[now.windows - 1], JUMP if len(entries) else WAVE
    if len(entries) or _is_open(window, start):
        before, after = spent(start - window["start"]), spent(block.end - window["start"])
        background = window["level"] * usual.pattern * block.seconds / block.regular_seconds
        for speed in range(2):
            background += window["earlier"][speed] * (after[speed] - before[speed])
        window["observed"][part] += observed / window["scale"]
        window["background"][part] += background / window["scale"]
        age = block.end - window["time"]
        window["shares"][part] += wave_share(age) - wave_share(age - block.seconds)


@kernel
def _open(now: Tracker, window: Any, time: int, block: BlockRow, usual: Ordinary) -> None:
    window["start"], window["end"], window["time"] = block.end - block.seconds, block.end, time
    window["scale"], window["level"] = now.scale, usual.level / usual.pattern
    window["earlier"][0], window["earlier"][1] = now.fast, now.slow
    for measure in (JUMP, WAVE, GAP):
        window["observed"][measure] = window["background"][measure] = window["shares"][measure] = 0
    move, is_night = block.ret - now.ret, block.number == 0
    if abs(move) > 0 and not (block.missing or (is_night and block.from_open)):
        trading = usual.level * block.seconds / block.regular_seconds
        window["observed"][GAP] = move**2 / now.scale
        window["background"][GAP] = trading / now.scale + USUAL_NIGHT * is_night


@kernel
def follow_session(now: Tracker, block: BlockRow, variance: float, ordinary_share: float) -> float:
    """After each block. Returns the share of the session's variance so far that is ordinary."""
    if variance > 0:
        now.raw_sum += variance * block.seconds
        now.ordinary_sum += variance * block.seconds * ordinary_share
    share = now.ordinary_sum / now.raw_sum if now.raw_sum else 1.0
    now.last_end, now.ret = block.end, 0.0 if block.last else block.ret
    if block.last:
        if block.complete and now.raw_sum:
            now.sessions += 1
            weight = 1 / min(now.sessions + _PRIOR_SESSIONS, _MEMORY_SESSIONS)
            now.usual_excess += weight * (-math.log(share) - now.usual_excess)
        now.raw_sum = now.ordinary_sum = 0.0
    return share
