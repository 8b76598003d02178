"""Whether the rows of a table are bars, how long they last, and which edge their stamps mark."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from volstream.filters.base import Floats, Ints
from volstream.filters.errors import VolstreamError
from volstream.filters.sessions import Calendar
from volstream.filters.ticks import LONGEST_BAR, NANOSECONDS, Ticks

CalendarFor: TypeAlias = Callable[[str], Calendar]

# Of the steps from row to row, how many are whole bars. Those over a night need not be.
_ON_GRID = 0.75


class Grid(NamedTuple):
    seconds: int
    stamp: str
    """The edge that the stamps mark: start or end."""

    def __str__(self) -> str:
        return f"{self.seconds} s bars stamped at their {self.stamp}"

    def bars(self, path: str, closes: Ticks, ranges: Floats) -> Ticks:
        """`ranges` are the opens, highs and lows."""
        rows, gaps = closes.rows, steps(closes)
        if ((gaps > 0) & (gaps < self.seconds * NANOSECONDS)).any():
            raise VolstreamError(f"{path} goes from {self.seconds} s bars to shorter ones")
        starts = rows["time"]
        if self.stamp == "end":  # which may be written 09:30:59 or 09:30:59.999
            ends = -(-starts // NANOSECONDS)
            ends += (ends % 60 == 59) & (self.seconds % 60 == 0)
            starts = (ends - self.seconds) * NANOSECONDS
        open_, high, low = ranges
        bars = Ticks.of_bars(
            "", starts, self.seconds, open_, high, low, rows["price"], rows["size"]
        )
        bars.rows["code"] = np.repeat(rows["code"], 2)
        return Ticks(closes.symbols, bars.rows)


def steps(ticks: Ticks) -> Ints:
    """The times from each row to the next of its symbol, in ns."""
    rows = ticks.rows[np.lexsort((ticks.rows["time"], ticks.rows["code"]))]
    gaps: Ints = np.diff(rows["time"])[np.diff(rows["code"]) == 0]
    return gaps


def bar_length(sample: Ticks) -> int | None:
    """The seconds between rows that lie on a regular grid, of which some may be missing."""
    gaps = steps(sample)
    lengths, counts = np.unique(gaps := gaps[gaps > 0], return_counts=True)
    if not len(gaps) or (gaps % NANOSECONDS).any():
        return None
    for length in (lengths[counts.argmax()], np.gcd.reduce(lengths)):
        if length == lengths[0] and np.mean(gaps % length == 0) >= _ON_GRID:
            return int(length // NANOSECONDS)
    return None


def stamped_edge(path: str, sample: Ticks, seconds: int, calendar_for: CalendarFor) -> str:
    """By sessions that the bars fill from open to close, and no further. They must all agree."""
    times = sample.rows["time"]
    if ((times + NANOSECONDS) // NANOSECONDS % 60 == 0).all() and seconds % 60 == 0:
        return "end"
    edges = set()
    for code, symbol in enumerate(sample.symbols):
        stamps = np.unique(times[sample.rows["code"] == code] // NANOSECONDS)
        hourly = stamps[np.unique(stamps // 3600, return_index=True)[1]].tolist()
        for session in set(map(calendar_for(symbol).session_at, hourly)):
            near = stamps[(stamps >= session.open - seconds) & (stamps <= session.close + seconds)]
            # Round the clock, a file cut at midnight looks the same either way.
            if len(near) and session.close - session.open < LONGEST_BAR:
                # A file of one unfinished session has only its open to go by.
                filled = session.close - near[-1] <= seconds or len(near) == len(stamps)
                if near[0] == session.open and near[-1] < session.close and filled:
                    edges.add("start")
                if near[-1] == session.close and 0 < near[0] - session.open <= seconds:
                    edges.add("end")
    if len(edges) != 1:
        raise VolstreamError(
            f"{path} holds {seconds} s bars, and the session's edges do not show whether a stamp "
            "marks the start or the end of its bar; give --bar-stamp start or end"
        )
    return edges.pop()
