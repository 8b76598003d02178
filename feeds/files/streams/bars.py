"""Whether the rows of a table are bars, how long they last, and which of them cannot be used."""

import re
from collections.abc import Callable
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from volstream.feeds.files.evidence.grid import bar_length, is_plainly_regular, stray_rows
from volstream.feeds.files.evidence.roles import ROUNDING, has_own_ranges
from volstream.feeds.files.evidence.sample import RANGE, Sample, Steps
from volstream.feeds.files.evidence.sessions import CalendarFor, better_zone, voted_edge
from volstream.feeds.files.frame import Frame, Mask
from volstream.feeds.files.streams.prices import NOT_A_PRICE
from volstream.feeds.files.tables.table import Table
from volstream.filters.core.base import Floats
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import LONGEST_BAR, NANOSECONDS, Ticks

_EDGE_IN_NAME = re.compile("start|end|open|close")
# A session of one-second bars. A live pipe is judged by its first few.
_BARS_SAMPLED, _LIVE_BARS_SAMPLED = 30_000, 5
_FEW_REPEATS = 0.1  # of the rows, as where two exports overlap or a bar is corrected

Sampler = Callable[[Callable[[Sample], bool]], Sample]  # reads until it is told that is enough


class BarInterval(NamedTuple):
    seconds: int
    stamp: str
    """The edge that the stamps mark: start or end."""
    has_volumes: bool

    def __str__(self) -> str:
        return f"{self.seconds} s bars stamped at their {self.stamp}"

    def screen(self, frame: Frame, closes: Ticks, ranges: Floats) -> bool:
        """Leaves out what is no bar. Returns whether some are written more than once."""
        has_repeats = self._hold_to_the_grid(frame, closes)
        _check_ranges(frame, closes.rows["price"], ranges)
        if self.has_volumes:
            frame.filter_out(
                (closes.rows["size"] == 0) & (ranges[1] == ranges[2]), "filler", "size"
            )
        return has_repeats

    def _hold_to_the_grid(self, frame: Frame, closes: Ticks) -> bool:
        places, length = np.flatnonzero(frame.good), self.seconds * NANOSECONDS
        good = closes if len(places) == len(closes) else closes[frame.good]
        if is_plainly_regular(good, length):
            return False
        steps = Steps(good.rows["time"], good.rows["code"])
        is_stray = np.zeros(len(frame), bool)
        is_stray[places[stray_rows(good, steps, length)]] = True
        short = (steps.gaps > 0) & (steps.gaps < length)
        if not (is_stray[places[steps.before[short]]] | is_stray[places[steps.after[short]]]).all():
            raise VolstreamError(f"{frame.path} goes from {self.seconds} s bars to shorter ones")
        role = next(
            role for role in ("time", "date", "seconds", "milliseconds") if role in frame.columns
        )
        frame.reject(is_stray, "bad_time", role, f"is off the grid of {self.seconds} s bars")
        if len(again := places[steps.after[steps.gaps == 0]]):
            text = "a bar is repeated, and its last version counts"
            frame.note(int(again.min()), "repeated", text, len(again))
        return len(again) > 0

    def bars(self, closes: Ticks, ranges: Floats) -> Ticks:
        """`ranges` are the opens, highs and lows."""
        rows = closes.rows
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


def _check_ranges(frame: Frame, closes: Floats, ranges: Floats) -> None:
    """Leaves out impossible bars, and points out those that lack a part of their range."""
    for role, values in zip(RANGE, ranges, strict=True):
        frame.reject((values <= 0) | np.isinf(values), "bad_price", role, NOT_A_PRICE)
    _, high, low = ranges
    frame.reject(high < low, "bad_price", "high", "is below the low")
    if (is_outside := (closes > high) | (closes < low)).any() and "price" in frame.columns:
        margin = np.maximum(high - low, ROUNDING * closes)
        is_outside &= (closes > high + margin) | (closes < low - margin)
        frame.reject(is_outside, "bad_price", "price", "is far outside its own high and low")
    for role, values in zip(RANGE, ranges, strict=True):
        if role in frame.columns and len(rows := np.flatnonzero(np.isnan(values) & frame.good)):
            text = f"{role} is missing, and is left unknown in {len(rows):,} of the bars from here"
            frame.note(rows[0], "partial_bar", text, len(rows))


def find_interval(
    table: Table,
    first: Sample,
    sampler: Sampler,
    stamp: str | None,
    zone: tzinfo | None,
    calendar_for: CalendarFor,
) -> BarInterval | None:
    """None for ticks. Of closes, ranges and a regular step, any two make bars.

    `zone` is the one that was taken for stamps without their own.
    """
    path, heading = table.source.name, table.heading
    closes, ranges = heading.simple_name("price").startswith("close"), has_own_ranges(first)
    if not (stamp or closes or ranges):
        return None

    def is_enough(sample: Sample) -> bool:
        live = table.source.size is None and (stamp or not bar_length(sample.ticks, sample.steps))
        return len(sample) >= (_LIVE_BARS_SAMPLED if live else _BARS_SAMPLED)

    if not len(sample := sampler(is_enough)):
        return None
    seconds, is_repeat = bar_length(sample.ticks, sample.steps) or 0, sample.steps.gaps == 0
    repeats_often = is_repeat.sum() > _FEW_REPEATS * len(sample)
    if not (stamp or (seconds > 1 and not repeats_often) or (ranges and (closes or seconds))):
        return None
    if not seconds:
        raise VolstreamError(
            f"{path}: the stamps show no one length of bar; to read the closes as ticks, "
            "give --column open=- and no --bar-stamp"
        )
    if seconds >= LONGEST_BAR - 3600:  # the day on which clocks go forward
        raise VolstreamError(f"{path} has a row a day or fewer; give it to --history or `fit`")
    if repeats_often and ranges:
        opens, steps = sample.numbers("open"), sample.steps
        if np.mean((opens[steps.before] != opens[steps.after])[is_repeat]) > 1 / 2:
            raise VolstreamError(
                f"{path}: stamps repeat with other opens, so it has several series, and no column "
                "tells them apart; give each a file of its own"
            )
    kept = np.setdiff1d(sample.final, stray_rows(sample.ticks, sample.steps, seconds * NANOSECONDS))
    bars, flat = sample.ticks[kept], (sample.numbers("high") == sample.numbers("low"))[kept]
    if zone and (other := better_zone(bars, zone, seconds, calendar_for)):
        raise VolstreamError(
            f"{path}: its bars fill the sessions if read in {other}, and not in {zone}; give "
            f"--timezone {other}, or the market's own --calendar"
        )
    edge = stamp or _stamped_edge(table, bars, flat, seconds, calendar_for)
    return BarInterval(seconds, edge, bool(sample.ticks.rows["size"].any()))


def _stamped_edge(
    table: Table, bars: Ticks, flat: Mask, seconds: int, calendar_for: CalendarFor
) -> str:
    """By the column's name or the layout, unless the sessions disagree; or else by those."""
    heading, times = table.heading, bars.rows["time"]
    guess: str | None = heading.layout.bar_stamp
    if named := _EDGE_IN_NAME.match(heading.simple_name("time")):
        guess = "start" if named[0] in ("start", "open") else "end"
    if not guess and seconds % 60 == 0 and np.mean(times // NANOSECONDS % 60 == 59) > 1 / 2:
        return "end"
    voted = voted_edge(bars, flat, seconds, calendar_for)
    if guess and voted in (None, guess):
        return guess
    if voted and not guess:
        return voted
    doubt = f"show the {voted}, against its layout" if voted else "do not show which"
    raise VolstreamError(
        f"{table.source.name} holds {seconds} s bars, whose stamps may mark their start or their "
        f"end, and the session's edges {doubt}; give --bar-stamp start or end"
    )
