"""The spike guard: removes a price that leaves the market and comes straight back."""

import math
from typing import Any

import numpy as np

from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row

# The constants were chosen on the data that benchmarks/guard.py names.

# Smaller returns are rounding in a mid price, not moves.
SMALLEST_MOVE = 1e-12
# A move by this factor is far at any density: a slipped digit or unit is at least that.
GROSS_FACTOR = 1.5
_GROSS_MOVE = math.log(GROSS_FACTOR)
# A price has come back when no more than this share of its move is left.
_LEFT_ON_RETURN = 1 / 3
# A move is learned as at most this many typical moves, lest bad prices hide each other. A spike
# counts too, for less, so that a bounce that is the norm stops being far.
_MOVE_INFLUENCE, _SPIKE_INFLUENCE = 3.0, 2.0
# A price is stale when the feed leaps to it this often, within this many priced seconds either way.
_STALE_LEAPS, _STALE_REACH = 3, 50
# A price that is alone, with the seconds before and after it within a typical move, is far at
# this share of the threshold. Such are trades that were reported late.
_LONE_SHARE = 5 / 8
# The fewest moves that give a scale: from the past, and from a block alone.
_WARM_UP_MOVES, _BLOCK_MOVES = 20, 4

STATE = np.dtype(
    [
        ("typical_move", "<f8"),
        ("moves", "<i8"),
        ("accepted", "<f8"),  # the last accepted price; 0 before the first of a session
        ("accepted_at", "<i8"),
        ("held", "<i8"),  # seconds removed since then
        ("held_since", "<i8"),
        ("unconfirmed", "<i8"),  # seconds still to come before the opening price is beyond doubt
        ("opening_ticks", "<i8"),  # ticks of earlier blocks that are still in doubt
        ("previous", "<f8"),  # the last price before the close or the break; 0 for a new symbol
        ("doubted", "<f8"),  # the last opening price that was removed for want of a witness
        ("priced", "<i8"),  # seconds with a price in the last block that had any
    ]
)


class GuardRule(Row):
    threshold: float
    weight: float
    confirmations: int
    max_hold: int


@kernel
def reopen(guard: Any, last_price: float) -> None:
    """After a close, a break or bars the market may be anywhere: later prices judge the first."""
    guard["previous"] = last_price or guard["previous"]
    guard["accepted"] = guard["doubted"] = 0.0
    guard["held"] = guard["opening_ticks"] = 0


@kernel
def screen(start: int, prices: Floats, counts: Ints, guard: Any, rule: GuardRule) -> int:
    """Empty the seconds whose prices are bad, in the block that begins at `start`.

    Returns how many ticks of earlier blocks have proved wrong: then all that a new symbol had.
    """
    threshold, weight = rule.threshold, rule.weight
    confirmations = rule.confirmations
    times, logs = _priced(start, prices)
    market = math.log(guard["accepted"]) if guard["accepted"] else 0.0
    block_move, spacing, retracted = -1.0, 1.0, 0
    for i in range(len(times)):
        second = times[i] - start
        if not guard["accepted"]:
            market, guard["unconfirmed"] = logs[i], confirmations
        move = abs(logs[i] - market)
        warm = guard["moves"] >= _WARM_UP_MOVES
        limit = threshold * guard["typical_move"] if warm else 0.0
        is_lone = warm and move > _LONE_SHARE * limit and _is_lone(times, logs, i, market, guard)
        share = _LONE_SHARE if is_lone else 1.0
        if warm and move > limit / 2 and _is_stale(logs, i, limit / 2):
            limit /= 2
        elif move > max(share * limit, SMALLEST_MOVE):
            if block_move < 0:
                block_move, spacing = _block_scale(logs, len(prices), warm)
            limit = share * max(limit, threshold * block_move) or np.inf
        if move > min(max(limit, SMALLEST_MOVE), _GROSS_MOVE):
            if not guard["held"]:
                guard["held_since"] = times[i]
            bad, witnesses = _judge(times[i:], logs[i:], market, start + len(prices), guard, rule)
            if bad:
                prices[second] = 0.0
                guard["held"] += 1
                _learn(guard, min(move, _SPIKE_INFLUENCE * guard["typical_move"]), weight)
                continue
            # An opening price that the market leaves for good, faster than it could, was wrong.
            drift = limit * math.sqrt((times[i] - guard["accepted_at"]) / spacing)
            if guard["unconfirmed"] and witnesses and move > min(drift, _GROSS_MOVE):
                prices[:second] = 0.0
                retracted += guard["opening_ticks"]
                guard["opening_ticks"], guard["unconfirmed"], move = 0, confirmations, 0.0
        most = _MOVE_INFLUENCE * guard["typical_move"] if warm else min(limit, _GROSS_MOVE)
        _learn(guard, min(move, most), weight)
        market, guard["accepted"], guard["accepted_at"] = logs[i], prices[second], times[i]
        guard["held"], guard["unconfirmed"] = 0, max(guard["unconfirmed"] - 1, 0)
    if len(times):
        if guard["unconfirmed"]:
            _settle_opening(prices, counts, guard, confirmations)
        guard["priced"] = len(times)
    return retracted


@kernel
def _priced(start: int, prices: Floats) -> tuple[Ints, Floats]:
    """The seconds that have a price, and the prices' logs."""
    times, logs, count = np.empty(len(prices), np.int64), np.empty(len(prices)), 0
    for second in range(len(prices)):
        times[count] = start + second
        count += prices[second] != 0.0
    for i in range(count):
        logs[i] = math.log(prices[times[i] - start])
    return times[:count], logs[:count]


@kernel
def _block_scale(logs: Floats, seconds: int, warm: bool) -> tuple[float, float]:
    """A move that the block itself shows to be ordinary, or 0, and the seconds between moves.

    The lower tercile stands even when every third price is bad. With no past to bound it from
    below it is too rough, and twice the median serves.
    """
    moves = np.abs(logs[1:] - logs[:-1])
    moves = np.sort(moves[moves > SMALLEST_MOVE])
    count = len(moves)
    if count < _BLOCK_MOVES:
        return 0.0, float(seconds)
    return moves[(count - 1) // 3] if warm else 2 * moves[count // 2], seconds / count


@kernel
def _is_lone(times: Ints, logs: Floats, own: int, market: float, guard: Any) -> bool:
    if own + 1 == len(logs) or times[own + 1] - guard["accepted_at"] > 2:
        return False
    return bool(abs(logs[own + 1] - market) <= guard["typical_move"])


@kernel
def _is_stale(logs: Floats, own: int, leap: float) -> bool:
    """Whether the feed keeps leaping to this very price, as a moving market does not."""
    leaps = 0
    for i in range(max(own - _STALE_REACH, 1), min(own + _STALE_REACH, len(logs))):
        leaps += logs[i] == logs[own] and abs(logs[i] - logs[i - 1]) > leap
    return leaps >= _STALE_LEAPS


@kernel
def _judge(
    times: Ints, logs: Floats, market: float, end: int, guard: Any, rule: GuardRule
) -> tuple[bool, int]:
    """Whether the first of these prices, a far one, goes; and how many others stayed away too."""
    move = abs(logs[0] - market)
    gross = move > _GROSS_MOVE
    witnesses = guard["held"]
    for later in range(1, min(len(logs), rule.confirmations + gross * rule.max_hold)):
        if not gross and times[later] - times[0] > rule.max_hold:
            break
        if abs(logs[later] - market) <= _LEFT_ON_RETURN * move:
            return True, 0
        witnesses += 1
    if witnesses + 1 >= rule.confirmations:
        return False, witnesses
    # The block may have ended too soon to tell. A real jump then arrives with the next price.
    dense = guard["held_since"] - guard["accepted_at"] <= rule.max_hold
    return gross or (dense and end - guard["held_since"] <= rule.max_hold), witnesses


@kernel
def _settle_opening(prices: Floats, counts: Ints, guard: Any, confirmations: int) -> None:
    """The block has ended with too few prices to confirm the first after a close or a break."""
    if not guard["previous"]:  # nothing to hold them against, so they stand until contradicted
        for second in range(len(prices)):
            guard["opening_ticks"] += counts[second] if prices[second] else 0
        return
    price, alone = guard["accepted"], guard["unconfirmed"] == confirmations - 1
    gross = abs(math.log(price / guard["previous"])) > _GROSS_MOVE
    repeated = guard["doubted"] and abs(math.log(price / guard["doubted"])) <= _GROSS_MOVE
    if not repeated and (gross or (alone and guard["priced"] >= _BLOCK_MOVES)):
        prices[:] = 0.0
        guard["doubted"], guard["accepted"], guard["held"] = price, 0.0, 0
    guard["unconfirmed"] = 0


@kernel
def _learn(guard: Any, move: float, weight: float) -> None:
    if move > SMALLEST_MOVE:
        guard["moves"] += 1
        guard["typical_move"] += max(weight, 1 / guard["moves"]) * (move - guard["typical_move"])
