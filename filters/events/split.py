"""Divides a block's variance between the ordinary and its events, and notes what they did."""

import math
from typing import Any, NamedTuple

from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Records
from volstream.filters.core.jit import kernel
from volstream.filters.events.agenda import Entry
from volstream.filters.events.kinds import effect_of
from volstream.filters.events.priors import FAST, JUMP, SLOW, USUAL_NIGHT
from volstream.filters.events.state import GAP, Tracker
from volstream.filters.events.wave import spent

# These were chosen on 2018 with `python -m benchmarks.events`.
# Each wave is learned from the blocks that start within so long of its event.
_FAST_WINDOW = 480
_SLOW_WINDOW = 2400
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
    return now.fast + now.slow > 0 or (
        now.windows > 0 and _is_open(windows[now.windows - 1], start)
    )


@kernel
def _is_open(window: Any, start: int) -> bool:
    return bool(start == window["end"] or start < window["time"] + _SLOW_WINDOW)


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
        effect, now.until = effect_of(kinds, entry), entry.until
        fast, slow = spent(block.end - entry.time)
        jump = effect.jump * (not entry.in_gap)
        fresh += now.scale * (jump + effect.fast * fast + effect.slow * slow)
        now.fast += now.scale * effect.fast * (1 - fast)
        now.slow += now.scale * effect.slow * (1 - slow)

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
    window = windows[now.windows - 1]
    if len(entries) or _is_open(window, start):
        age, length = start - window["time"], block.seconds / block.regular_seconds
        phase = JUMP if len(entries) else FAST if age < _FAST_WINDOW else SLOW
        own = _spent_between(max(age, 0), age + block.seconds)
        earlier = _spent_between(start - window["start"], block.end - window["start"])
        background = window["level"] * usual.pattern * length
        for wave in range(2):
            background += window["earlier"][wave] * earlier[wave]
            window["shares"][phase, wave] += own[wave]
        window["observed"][phase] += observed / window["scale"]
        window["background"][phase] += background / window["scale"]


@kernel
def _spent_between(start: int, end: int) -> tuple[float, float]:
    before, after = spent(start), spent(end)
    return after[0] - before[0], after[1] - before[1]


@kernel
def _open(now: Tracker, window: Any, time: int, block: BlockRow, usual: Ordinary) -> None:
    window["start"], window["end"], window["time"] = block.end - block.seconds, block.end, time
    window["scale"], window["level"] = now.scale, usual.level / usual.pattern
    window["earlier"][0], window["earlier"][1] = now.fast, now.slow
    for phase in (JUMP, FAST, SLOW, GAP):
        window["observed"][phase] = window["background"][phase] = 0.0
        window["shares"][phase, 0] = window["shares"][phase, 1] = 0.0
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
