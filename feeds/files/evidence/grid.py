"""The step that the rows keep, and the odd row that is off it."""

import numpy as np

from volstream.feeds.files.evidence.sample import Steps
from volstream.filters.core.base import Ints
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

# Of the steps from row to row, how many are whole bars. Those over a night need not be.
_ON_GRID = 0.75
_STRAY_SHARE = 0.005  # more rows than this, and than one, are a second grid
_MINUTE = 60 * NANOSECONDS


def bar_length(ticks: Ticks, steps: Steps) -> int | None:
    """The seconds between rows that lie on a regular grid, of which some may be missing."""
    if not len(gaps := steps.gaps[steps.gaps > 0]):
        return None
    usual = _commonest(gaps)
    if not usual % NANOSECONDS and len(strays := stray_rows(ticks, steps, usual)):
        rows = np.delete(ticks.rows, strays)
        gaps = (gaps := Steps(rows["time"], rows["code"]).gaps)[gaps > 0]
    if not len(gaps) or (gaps % NANOSECONDS).any():
        return None
    for length in (usual, int(np.gcd.reduce(gaps))):
        if length == gaps.min() and np.mean(gaps % length == 0) >= _ON_GRID:
            return length // NANOSECONDS
    return None


def is_plainly_regular(ticks: Ticks, length: int) -> bool:
    """The quick way: rows on one grid, each once, and sorted by time or by symbol."""
    gaps, turns = np.diff(ticks.rows["time"]), np.diff(ticks.rows["code"])
    if (gaps[gaps != length] % length).any():
        return False
    return any(((a > 0) | ((a == 0) & (b > 0))).all() for a, b in ((gaps, turns), (turns, gaps)))


def stray_rows(ticks: Ticks, steps: Steps, length: int) -> Ints:
    """Rows that are off the grid of their neighbours, as a live quote after the last bar is.

    None if they are too many for that. `length` is in nanoseconds.
    """
    is_odd = steps.gaps % length != 0
    if not is_odd.any():
        return np.zeros(0, np.int64)
    # A night need not be whole bars, but is whole minutes where the bars are.
    is_sure = is_odd & ((steps.gaps < length) | (steps.gaps % np.gcd(length, _MINUTE) != 0))
    on_grid, suspect = np.zeros((2, len(ticks)), bool)
    is_whole = ~is_odd & (steps.gaps > 0)
    stamps = steps.first_with_its_stamp()
    before, after = stamps[steps.before], stamps[steps.after]
    on_grid[before[is_whole]] = on_grid[after[is_whole]] = True
    suspect[after[is_sure & on_grid[before]]] = suspect[before[is_sure & on_grid[after]]] = True
    strays = np.flatnonzero((suspect & ~on_grid)[stamps])
    # Each symbol may have its own last quote.
    return (
        strays if len(strays) <= max(len(ticks.symbols), _STRAY_SHARE * len(ticks)) else strays[:0]
    )


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
