"""The blocks ahead: those of a session and of the next, the same for every symbol on a calendar."""

import datetime as dt
import math
from functools import lru_cache

import numpy as np

from volstream.filters.base import Grid, Ints
from volstream.filters.blocks.session import bounds_table
from volstream.filters.sessions import Session

NO_PAUSE, BREAK, NIGHT = -1, 0, 1
_LONGEST_BREAK = 4 * 3600
# Columns, in one array because each argument of a kernel has its price.
END, SECONDS, SLOT, WEEKLY_CELL, PAUSE_BEFORE = range(5)


def hours_of(grid: Grid) -> int:
    """The weekly pattern's cells in a session. Whole blocks may overshoot its length by one."""
    return max(math.ceil((grid.blocks_per_session - 1) * grid.block_seconds / 3600), 1)


@lru_cache(maxsize=64)
def schedule_of(session: Session, following: Session, grid: Grid) -> Ints:
    blocks = np.concatenate([_blocks(one, grid) for one in (session, following)])
    pauses = blocks[1:, END] - blocks[1:, SECONDS] - blocks[:-1, END]
    blocks[1:, PAUSE_BEFORE] = np.select(
        [pauses > _LONGEST_BREAK, pauses > 0], [NIGHT, BREAK], NO_PAUSE
    )
    return blocks


def _blocks(session: Session, grid: Grid) -> Ints:
    start, end, _ = bounds_table(session, grid.block_seconds).T
    slot, hours = np.minimum(np.arange(len(end)), grid.blocks_per_session - 1), hours_of(grid)
    hour = np.minimum(slot * grid.block_seconds // 3600, hours - 1)
    cell = dt.date.fromisoformat(session.date).weekday() * hours + hour
    return np.column_stack([end, end - start, slot, cell, np.full(len(end), NO_PAUSE)])
