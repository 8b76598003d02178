"""The term structure's table, and what it makes of state from an earlier release."""

from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Grid, Ints, Records, Snapshot
from volstream.filters.forecast import boundaries, knots, predictors, today
from volstream.filters.forecast.boundaries import BREAK, NIGHT, WEEKEND, WEEKEND_NIGHTS
from volstream.filters.forecast.knots import KNOTS, first_knots
from volstream.filters.forecast.predictors import HOUR, WEEK
from volstream.filters.forecast.schedule import hours_of
from volstream.filters.forecast.scoring import OVERLAP, SCORE, WAITING
from volstream.filters.forecast.weekly import flat_week
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS

STATE = np.dtype(
    [
        ("memory", predictors.MEMORY),
        ("boundaries", boundaries.BOUNDARY, boundaries.WEEK_CLOSING + 1),
        ("pause", "<i8"),  # the last boundary before a block, until the first price after it
        ("turn", "<i8"),  # counts blocks, to choose the forecasts that are scored
        ("knots", knots.KNOT, KNOTS),
        ("waiting", WAITING, (KNOTS, OVERLAP)),
        ("scores", SCORE, KNOTS),
        ("next_end", "<i8"),
        ("ret", "<f8"),  # the session's, up to the last block
        ("today", today.STATE),
    ]
)


class ForecastTable(NamedTuple):
    state: Records
    week: Records
    closes_to_review: Ints  # until state from an earlier release is reviewed


def first_row(grid: Grid) -> ForecastTable:
    state, seconds = np.zeros(1, STATE), grid.blocks_per_session * grid.block_seconds
    state["boundaries"] = boundaries.first_boundaries(seconds > ROUND_THE_CLOCK_SECONDS)
    state["pause"] = boundaries.NONE
    state["knots"], state["today"] = knots.first_knots(seconds), today.FIRST_STATE
    return ForecastTable(state, flat_week(hours_of(grid))[None], np.zeros(1, np.int64))


# An earlier release let one hour teach it anything, and took a weekend for a night.
# The blocks' calibration needs a whole session to recover, and the state is judged by those blocks.
CLOSES_BEFORE_REVIEW = 2
_BENT = 4.0  # times the last hour's variance; a calm hour is seldom so far below the month


def take_gaps(state: Records, stored: Snapshot, is_round_the_clock: bool) -> None:
    """A market that trades all week had only weekends to learn its nights from."""
    cells, (pause, night) = state["boundaries"][0], np.ravel(stored["gaps"])
    weekend = night if is_round_the_clock else WEEKEND_NIGHTS * night
    cells["variance"][[BREAK, NIGHT, WEEKEND]] = pause, night, weekend
    cells["seen"][[BREAK, NIGHT]] = np.ravel(stored["gaps_seen"])


def review(state: Records, session_seconds: int) -> None:
    """If its long means hold a disaster, forget that, and what the regressions made of it."""
    memory = state["memory"][0]
    now = memory["means"][HOUR]
    if memory["means"][WEEK:].max() > _BENT * now > 0:
        for name in ("means", "bounded"):
            np.minimum(memory[name], now, out=memory[name])
        memory["returns"] = 0.0
        state["knots"], state["waiting"]["end"] = first_knots(session_seconds), 0
