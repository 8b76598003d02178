"""What a close, a break, a night or a weekend adds to a price range, learned for each symbol.

A range is a fixed multiple of the fourth root of the return's fourth moment. That multiple changes
little from normal tails to those of real markets, and a moment is learned from far fewer
nights than a 99% quantile is. Variances and fourth cumulants add up along a span.
"""

import math
from statistics import NormalDist

import numpy as np

from volstream.filters.core.base import Records
from volstream.filters.core.jit import kernel

MOVE_RANGE = 0.99
RANGE_PER_ROOT = NormalDist().inv_cdf(0.5 + MOVE_RANGE / 2) / 3**0.25

# The first four lie before a block; ROLL is the change of day in a market that stays open. The last
# two are a session's last block, where spreads widen and positions are closed.
NONE, BREAK, NIGHT, WEEKEND, ROLL, CLOSING, WEEK_CLOSING = range(-1, 6)

BOUNDARY = np.dtype(
    [
        ("variance", "<f8"),  # beyond the block's own, in sessions
        ("kurtosis", "<f8"),
        ("seen", "<f8"),
    ]
)
# Chosen with `volstream backtest` in view. US stocks move about a third as much in
# variance overnight as by day. A market that trades all week leaves less to its weekend, and jumps
# as its week closes.
_FIRST_NIGHT, WEEKEND_NIGHTS, _FIRST_BREAK = 0.35, 1.5, 0.02
_ALL_WEEK = {WEEKEND: 0.06, WEEK_CLOSING: 0.005}
_FIRST_KURTOSIS = 9.0
# The weight of those first values, and the memory, in boundaries seen.
_VARIANCE_PRIOR, _VARIANCE_MEMORY, _KURTOSIS_PRIOR, _KURTOSIS_MEMORY = 15.0, 60.0, 80.0, 250.0
_LARGEST_SQUARE = 25.0  # of a return over its deviation


def first_boundaries(is_round_the_clock: bool) -> Records:
    cells = np.zeros(WEEK_CLOSING + 1, BOUNDARY)
    first = {BREAK: _FIRST_BREAK, NIGHT: _FIRST_NIGHT, WEEKEND: WEEKEND_NIGHTS * _FIRST_NIGHT}
    for kind, variance in (first | _ALL_WEEK if is_round_the_clock else first).items():
        cells["variance"][kind] = variance
    cells["kurtosis"] = _FIRST_KURTOSIS
    return cells


@kernel
def learn_boundary(cells: Records, kind: int, square: float, own: float, events: float) -> None:
    """`square` is that of the return across it, and `own` the variance that the block explains.

    It says the less of the boundary, the more variance was expected of `events`.
    """
    cell = cells[kind]
    total, variance, kurtosis = own + cell["variance"], cell["variance"], cell["kurtosis"]
    if not total > 0:
        return
    weight, total = (total / (total + events)) ** 2, total + events
    cell["seen"] += weight
    ratio = min(square / total, _LARGEST_SQUARE)
    step = weight * total * (ratio - 1) / min(cell["seen"] + _VARIANCE_PRIOR, _VARIANCE_MEMORY)
    cell["variance"] = max(variance + step, 0.0)
    cell["kurtosis"] += (
        weight * (ratio**2 - kurtosis) / min(cell["seen"] + _KURTOSIS_PRIOR, _KURTOSIS_MEMORY)
    )
    if kind == NIGHT and variance and cell["variance"]:  # weekends are too few to learn from alone
        cells[WEEKEND]["variance"] *= cell["variance"] / variance


@kernel
def cumulants(cells: Records, kind: int) -> tuple[float, float]:
    """The second and the fourth, in sessions and their square."""
    variance = cells[kind]["variance"]
    return variance, max(cells[kind]["kurtosis"] - 3, 0.0) * variance**2


@kernel
def range_end(trading: float, deviations: float, variance: float, fourth: float) -> float:
    """Of trading with this variance and range, and of boundaries with these cumulants."""
    moment = (deviations / RANGE_PER_ROOT) ** 4 * trading**2 + 6 * trading * variance
    return RANGE_PER_ROOT * math.sqrt(math.sqrt(moment + 3 * variance**2 + fourth))
