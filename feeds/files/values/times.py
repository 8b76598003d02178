"""The time of each row, from whichever columns and options tell of it."""

import re
from collections.abc import Iterator
from datetime import date, tzinfo

import numpy as np
import pyarrow as pa

from volstream.feeds.files.frame import Column, Frame, Mask, is_text, to_numpy
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.tables.opening import drop_repeated_headers, look_ahead
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.values.dates import NO_DAY, Order, find_date_order, parse_day
from volstream.feeds.files.values.numbers import DecimalMark, parse_numbers
from volstream.feeds.files.values.stamps import (
    ABSENT,
    DAY,
    Stamps,
    date_parts,
    epoch_times,
    parse_stamps,
)
from volstream.feeds.files.values.zones import parse_zone, utc_offsets, zone_in_name
from volstream.filters.base import Floats, Ints
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS

_COUNTS = {"seconds": NANOSECONDS, "milliseconds": 1_000_000}
_ROLES = ("time", "date", *_COUNTS)
_SAMPLED_ROWS = 20
_DAYS_OR_SECONDS = re.compile(r"\d{5}([.,]\d+)?")
_MILLISECONDS = re.compile(r"\d{6,8}")
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+\d+", re.IGNORECASE)


class TimeReader:
    """Reads the times of one file. `day` is the date that the file's name gives, if any."""

    def __init__(
        self, table: Table, options: FileOptions, mark: DecimalMark, day: str | None
    ) -> None:
        self._heading, self._mark = table.heading, mark
        positions, layout = table.heading.positions, table.heading.layout
        self._role = next(role for role in _ROLES if role in positions)
        self._day = _given_day(options.date, day)
        self._zones: list[tzinfo] = [parse_zone(name) for name in layout.zones]
        if options.timezone:
            self._zones = [parse_zone(options.timezone)]
        elif zone := zone_in_name(table.heading.names[positions[self._role]]):
            self._zones = [zone]
        self.whole_epochs = self._role == "time" and _has_whole_epochs(table)
        self._order = None if self.whole_epochs else date_order(table, options)

    def read(self, frame: Frame, unstamped: Mask | None = None) -> Ints:
        """Epoch nanoseconds. Leaves out the rows that have none, but for those `unstamped`."""
        column = frame.columns[self._role]
        if self._role == "time" and column.type == pa.int64():
            times = epoch_times(to_numpy(column, np.int64, 0))
            if not len(times) or times.min() != ABSENT:
                return times
        stamps = self._stamps(frame)
        known = (stamps.day != ABSENT) & (stamps.clock != ABSENT)
        known &= (stamps.day >= EARLIEST_TIME // DAY) & (stamps.day < LATEST_TIME // DAY)
        unknown = ~known if unstamped is None else ~known & ~unstamped
        if unknown.any():
            self._reject(frame, stamps, unknown)
        times = np.where(known, stamps.day, 0) * DAY + np.where(known, stamps.clock, 0)
        offsets = np.where(known, stamps.offset, 0)
        if (naive := offsets == ABSENT).any():
            offsets[naive] = self._zone_offsets(frame, times, naive)
        in_utc: Ints = times - offsets
        return in_utc

    def _stamps(self, frame: Frame) -> Stamps:
        columns = frame.columns
        stamps = Stamps.absent(len(frame))
        if "time" in columns:
            stamps = parse_stamps(columns["time"], self._order, dates=False)
        if "date" in columns:
            dates = parse_stamps(columns["date"], self._order, dates=True)
            if "time" in columns:
                stamps.day = np.where(stamps.day == ABSENT, dates.day, stamps.day)
            else:
                stamps = dates
        elif self._day is not None:
            stamps.day[stamps.day == ABSENT] = self._day
        if role := next((role for role in _COUNTS if role in columns), None):
            self._add_count(stamps, parse_numbers(columns[role], self._mark) * _COUNTS[role])
        return stamps

    def _add_count(self, stamps: Stamps, count: Floats) -> None:
        """A count since midnight, or the part of a second that a stamp beside it lacks."""
        valid = (count >= 0) & (count < DAY)
        count = np.rint(np.where(valid, count, 0)).astype(np.int64)
        timed = stamps.clock > 0 if self._role != "time" else np.ones(len(count), bool)
        lacking = (stamps.clock != ABSENT) & (stamps.clock % NANOSECONDS == 0)
        part = np.where(lacking & (count < NANOSECONDS), count, 0)
        stamps.clock = np.where(timed, stamps.clock + part, np.where(valid, count, ABSENT))

    def _reject(self, frame: Frame, stamps: Stamps, rows: Mask) -> None:
        drop_repeated_headers(frame, rows, self._heading)
        role, no_day, no_clock = self._role, stamps.day == ABSENT, stamps.clock == ABSENT
        if (undated := rows & no_day & ~no_clock & frame.good).any():
            if "date" in frame.columns:
                frame.reject(undated, "bad_time", "date", "is not a date")
            elif no_day.all():
                fault = "has no date; give --date YYYY-MM-DD or --column date=NAME"
                raise frame.refusal(int(undated.argmax()), role, fault)
        fault = "has no time of day; ticks need one (--column time=NAME)"
        if self._day is None and not frame.columns.keys() >= {"date", "time"}:
            frame.reject(rows & ~no_day & no_clock, "bad_time", role, fault)
        if (left := rows & frame.good).any():
            frame.reject(left, "bad_time", role, _fault(frame.cell(role, int(left.argmax()))))

    def _zone_offsets(self, frame: Frame, wall_times: Ints, rows: Mask) -> Ints | int:
        if not self._zones:
            if (wanted := rows & frame.good).any():
                fault = "has no zone; give --timezone, such as America/New_York or UTC"
                raise frame.refusal(int(wanted.argmax()), self._role, fault)
            return 0
        offsets, unclear = utc_offsets(wall_times[rows], self._zones[0])
        for other in self._zones[1:]:
            if (differs := utc_offsets(wall_times[rows], other)[0] != offsets).any():
                layout = self._heading.layout
                fault = f"may be in summer time; give --timezone {' or '.join(layout.zones)}"
                raise frame.refusal(int(np.flatnonzero(rows)[differs][0]), self._role, fault)
        changing = np.zeros(len(frame), bool)
        changing[rows] = unclear
        frame.reject(changing, "bad_time", self._role, "is skipped or repeated by a clock change")
        return offsets


def date_order(table: Table, options: FileOptions) -> Order | None:
    def dates() -> Iterator[tuple[Frame, str, Column]]:
        for frame in look_ahead(table.preview):
            role = "date" if "date" in frame.columns else "time"
            if role not in frame.columns or not is_text(frame.columns[role]):
                return
            yield frame, role, date_parts(frame.columns[role])

    return options.date_order or table.heading.layout.date_order or find_date_order(dates())


def _fault(cell: str) -> str:
    if _ROUNDED.fullmatch(cell):
        return "was rounded by a spreadsheet; export it again with all its digits"
    if _DAYS_OR_SECONDS.fullmatch(cell):
        return (
            "may be a spreadsheet's serial date or seconds since midnight; "
            "give --column date=NAME or --column seconds=NAME"
        )
    if _MILLISECONDS.fullmatch(cell):
        return "is no epoch time; for a count since midnight give --column milliseconds=NAME"
    return "is not a time from 1980 to 2100"


def _has_whole_epochs(table: Table) -> bool:
    frame = next(filter(len, look_ahead(table.preview)), None)
    if frame is None or frame.columns.keys() & {"date", *_COUNTS}:
        return False
    cells = (frame.cell("time", row) for row in range(min(len(frame), _SAMPLED_ROWS)))
    return all(re.fullmatch(r"\d{9,19}", cell) for cell in cells)


def _given_day(option: str | None, in_name: str | None) -> int | None:
    if option is None:
        day = parse_day(in_name or "", None)
        return None if day == NO_DAY else day
    try:
        return (date.fromisoformat(option) - date(1970, 1, 1)).days
    except ValueError:
        raise VolstreamError(f"--date takes YYYY-MM-DD, not {option!r}") from None
