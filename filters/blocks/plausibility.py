"""Whether a session's variance can be believed, and how much of it the daily models may take."""

import math

import numpy as np

from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row

# A session is extreme beyond this multiple of its yardstick: four times the volatility.
# `python -m benchmarks.extremes` counts such sessions in real files.
_EXTREME = 16.0
# The price bears an extreme session out if its squared return is this share of the variance. That
# of a round trip is near 0, and that of a jump or a slide is 1 or more.
_BORNE_OUT = 0.25
_IMPLAUSIBLE_CEILING = 2.0  # yardsticks
# The smallest three quarters of squared normal returns add up to this share of them all.
_KEPT, _KEPT_SHARE = 0.75, 0.276
_LEAST_RETURNS = 12  # that are not 0, to give a level of the session's own
LEAST_YARDSTICK = 0.01**2 / 252  # 1% a year: a few more ticks of a pegged price are not extreme
_MOST_RISE = 10.0  # of the yardstick over the recent sessions
_RECENT_WEIGHT = 0.25  # of the newest session


class RecentSessions(Row):
    variance: float = 0.0  # their mean, each up to its ceiling; 0 before the first


@kernel
def judge_session(recent: RecentSessions, sampled: Floats, intervals: float, row: BlockRow) -> None:
    """Fill in `excess`, `implausible` and `ceiling`. A regular session has so many `intervals`.

    The yardstick is the recent sessions' variance, or that of this one's calmer returns if higher.
    """
    row.excess, row.implausible, row.ceiling = 0.0, False, math.inf
    # Bad prices that come and go within five minutes show in the blocks alone.
    variance, usual = max(row.session_rv, row.denoised_so_far), recent.variance
    yardstick = usual
    if variance > _EXTREME * usual:
        own = _calmer_variance(sampled) * intervals
        yardstick = max(usual, min(own, _MOST_RISE * usual)) if usual else own
    if not yardstick:
        return
    yardstick = max(yardstick, LEAST_YARDSTICK)
    row.excess = variance / yardstick
    row.implausible = row.excess > _EXTREME and not row.ret**2 > _BORNE_OUT * variance
    row.ceiling = yardstick * (_IMPLAUSIBLE_CEILING if row.implausible else _EXTREME)


def learn_session(recent: Records, last: BlockRow) -> None:
    """From the last block of a complete session. `recent` is one row of `RecentSessions`."""
    variance = max(last.session_rv, last.denoised_so_far)
    variance = min(variance * last.regular_seconds / last.session_seconds, last.ceiling)
    usual = recent["variance"].item() or variance
    recent["variance"] = usual + _RECENT_WEIGHT * (variance - usual)


@kernel
def _calmer_variance(returns: Floats) -> float:
    """The variance of one return, going by the smaller ones. 0 if too few have moved."""
    squares, moved = np.empty(len(returns)), 0
    for change in returns:
        squares[moved] = change * change
        moved += change != 0.0
    if moved < _LEAST_RETURNS:
        return 0.0
    kept: float = np.sort(squares[:moved])[: int(_KEPT * moved)].sum()
    return kept / _KEPT_SHARE / len(returns)
