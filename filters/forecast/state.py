"""The term structure's table."""

from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Grid, Ints, Records
from volstream.filters.forecast import boundaries, knots, predictors, today
from volstream.filters.forecast.knots import KNOTS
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
