"""Whether the rows of a table are bars, how long they last, and which edge their stamps mark."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from volstream.feeds.files.frame import Frame, distinct
from volstream.feeds.files.streams.prices import NOT_A_PRICE
from volstream.feeds.files.tables.table import Table
from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.sessions import Calendar
from volstream.filters.inputs.ticks import LONGEST_BAR, NANOSECONDS, Ticks

CalendarFor: TypeAlias = Callable[[str], Calendar]

RANGE = ("open", "high", "low")
_EDGE_IN_NAME = re.compile("start|end|open|close")
# A session of one-second bars. A live pipe is judged by its first few.
_BARS_SAMPLED, _LIVE_BARS_SAMPLED = 30_000, 5
# Of the steps from row to row, how many are whole bars. Those over a night need not be.
_ON_GRID = 0.75


class BarInterval(NamedTuple):
    seconds: int
    stamp: str
    """The edge that the stamps mark: start or end."""

    def __str__(self) -> str:
        return f"{self.seconds} s bars stamped at their {self.stamp}"

    def bars(self, path: str, closes: Ticks, ranges: Floats) -> Ticks:
        """`ranges` are the opens, highs and lows."""
        rows, gaps = closes.rows, _steps(closes)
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


def check_ranges(frame: Frame, ranges: Floats) -> None:
    """Leaves out impossible bars, and points out those that lack a part of their range."""
    for role, values in zip(RANGE, ranges, strict=True):
        frame.reject((values <= 0) | np.isinf(values), "bad_price", role, NOT_A_PRICE)
    frame.reject(ranges[1] < ranges[2], "bad_price", "high", "is below the low")
    for role, values in zip(RANGE, ranges, strict=True):
        if role in frame.columns and len(rows := np.flatnonzero(np.isnan(values) & frame.good)):
            text = f"{role} is missing, and is left unknown in {len(rows):,} of the bars from here"
            frame.note(rows[0], "partial_bar", text, len(rows))


def find_interval(
    table: Table, preview: Iterable[Ticks], stamp: str | None, calendar_for: CalendarFor
) -> BarInterval | None:
    """None for ticks. Of closes, ranges and a regular step, any two make bars."""
    path, heading = table.source.name, table.heading
    closes, ranges = heading.simple_name("price").startswith("close"), _has_ranges(table)
    if not (stamp or closes or ranges):
        return None
    parts = []
    for ticks in preview:
        parts.append(Ticks(ticks.symbols, ticks.rows.compress(ticks.priced)))
        live = table.source.size is None and (stamp or not _bar_length(Ticks.concat(parts)))
        if sum(map(len, parts)) >= (_LIVE_BARS_SAMPLED if live else _BARS_SAMPLED):
            break
    sample = Ticks.concat(parts)
    seconds = _bar_length(sample) or 0
    regular = seconds > 1 and _steps(sample).all()
    if not len(sample) or not (stamp or regular or (ranges and (closes or seconds))):
        return None
    if not seconds:
        raise VolstreamError(
            f"{path}: the stamps show no one length of bar; to read the closes as ticks, "
            "give --column open=- and no --bar-stamp"
        )
    if seconds >= LONGEST_BAR - 3600:  # the day on which clocks go forward
        raise VolstreamError(f"{path} has a row a day or fewer; give it to --history or `fit`")
    if named := _EDGE_IN_NAME.match(heading.simple_name("time")):
        stamp = stamp or ("start" if named[0] in ("start", "open") else "end")
    stamp = stamp or heading.layout.bar_stamp
    return BarInterval(seconds, stamp or _stamped_edge(path, sample, seconds, calendar_for))


def _has_ranges(table: Table) -> bool:
    """Whether each row has an open, high and low of its own. A ticker repeats the day's."""
    if not (table.heading.positions.keys() >= {"price", *RANGE} and (frame := table.first_frame())):
        return False
    opens, closes = (len(distinct(frame.columns[role])[0]) for role in ("open", "price"))
    return 2 * opens >= closes


def _steps(ticks: Ticks) -> Ints:
    """The times from each row to the next of its symbol, in ns."""
    times, codes = ticks.rows["time"], ticks.rows["code"]
    order = np.lexsort((times, codes))
    gaps: Ints = np.diff(times[order])[np.diff(codes[order]) == 0]
    return gaps


def _bar_length(sample: Ticks) -> int | None:
    """The seconds between rows that lie on a regular grid, of which some may be missing."""
    gaps = _steps(sample)
    lengths, counts = np.unique(gaps := gaps[gaps > 0], return_counts=True)
    if not len(gaps) or (gaps % NANOSECONDS).any():
        return None
    for length in (lengths[counts.argmax()], np.gcd.reduce(lengths)):
        if length == lengths[0] and np.mean(gaps % length == 0) >= _ON_GRID:
            return int(length // NANOSECONDS)
    return None


def _stamped_edge(path: str, sample: Ticks, seconds: int, calendar_for: CalendarFor) -> str:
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
