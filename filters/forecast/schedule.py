"""The blocks ahead: those of a session and of the next, the same for every symbol on a calendar."""

import datetime as dt
import math
from functools import lru_cache

import numpy as np

from volstream.filters.blocks.grid import SessionGrid, block_bounds
from volstream.filters.core.base import Grid, Ints
from volstream.filters.forecast.boundaries import (
    BREAK,
    CLOSING,
    NIGHT,
    NONE,
    ROLL,
    WEEK_CLOSING,
    WEEKEND,
)
from volstream.filters.inputs.sessions import Session

_LONGEST_BREAK, _LONGEST_NIGHT = 4 * 3600, 86_400  # a holiday counts as a weekend
# Columns, in one array because each argument of a kernel has its price.
END, SECONDS, SLOT, WEEKLY_CELL, BOUNDARY_BEFORE, BOUNDARY_WITHIN = range(6)


def hours_of(grid: Grid) -> int:
    """The weekly pattern's cells in a session. Whole blocks may overshoot its length by one."""
    return max(math.ceil((grid.blocks_per_session - 1) * grid.block_seconds / 3600), 1)


@lru_cache(maxsize=64)
def schedule_of(today: SessionGrid, grid: Grid) -> Ints:
    session, following = today.session, today.following
    blocks = np.concatenate([_blocks(one, grid) for one in (session, following)])
    pauses = blocks[1:, END] - blocks[1:, SECONDS] - blocks[:-1, END]
    closes = blocks[:, END] == session.close
    blocks[1:, BOUNDARY_BEFORE] = np.select(
        [pauses > _LONGEST_NIGHT, pauses > _LONGEST_BREAK, pauses > 0, closes[:-1]],
        [WEEKEND, NIGHT, BREAK, ROLL],
        NONE,
    )
    ends_week = following.open - session.close > _LONGEST_NIGHT
    blocks[closes, BOUNDARY_WITHIN] = WEEK_CLOSING if ends_week else CLOSING
    blocks[-1, BOUNDARY_WITHIN] = CLOSING
    return blocks


def _blocks(session: Session, grid: Grid) -> Ints:
    start, end = block_bounds(session, grid.block_seconds).T
    slot, hours = np.minimum(np.arange(len(end)), grid.blocks_per_session - 1), hours_of(grid)
    hour = np.minimum(slot * grid.block_seconds // 3600, hours - 1)
    cell = dt.date.fromisoformat(session.date).weekday() * hours + hour
    return np.column_stack([end, end - start, slot, cell, np.full((len(end), 2), NONE)])
