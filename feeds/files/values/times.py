"""The time of each row, from whichever columns and options tell of it."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa

from volstream.feeds.calendars import get_calendar, zones
from volstream.feeds.calendars.trade_dates import evening_starts, has_trade_dates
from volstream.feeds.files.frame import Frame, Mask, each_distinct, to_numpy
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.tables.opening import drop_repeated_headers, look_ahead
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.values.dates import NO_DAY, parse_day
from volstream.feeds.files.values.numbers import DecimalMark, parse_numbers
from volstream.feeds.files.values.stamp_columns import StampReader
from volstream.feeds.files.values.stamps import ABSENT, DAY, Stamps, epoch_times
from volstream.filters.base import Floats, Ints
from volstream.filters.errors import VolstreamError
from volstream.filters.sessions import Calendar
from volstream.filters.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS

_COUNTS = {"seconds": NANOSECONDS, "milliseconds": 1_000_000}
_ROLES = ("time", "date", *_COUNTS)
_FAULTS = {
    r"\d[.,]\d{1,5}[eE]\+\d+": "was rounded by a spreadsheet; export it again with all its digits",
    r"\d{5}([.,]\d+)?": "may be a spreadsheet's serial date or seconds since midnight; "
    "give --column date=NAME or --column seconds=NAME",
    r"\d{6,8}": "is no epoch time; for a count since midnight give --column milliseconds=NAME",
    r"(?s).*": "is not a time from 1980 to 2100; give its spelling as --time-format",
}


class TimeReader:
    """Reads the times of one file. `day` is the date that the file's name gives, if any.

    `unit` and `zone` say how, once a frame has been read.
    """

    def __init__(
        self, table: Table, options: FileOptions, mark: DecimalMark, day: str | None
    ) -> None:
        self._heading, self._mark = table.heading, mark
        positions, layout = table.heading.positions, table.heading.layout
        self._role = next(role for role in _ROLES if role in positions)
        self._day = _given_day(options.date, day)
        self._zones = [zones.parse_zone(name) for name in layout.zones]
        if options.timezone:
            self._zones = [zones.parse_zone(options.timezone)]
        elif zone := zones.zone_in_name(table.heading.names[positions[self._role]]):
            self._zones = [zone]
        self._reader = StampReader(table, options)
        self.whole_epochs = self._role == "time" and self._reader.whole_epochs
        self.unit, self.zone = self._reader.unit, "UTC" if self.whole_epochs else ""
        self._trade_calendar: Calendar | None = None
        if options.calendar and ("date" in positions or self._day is not None):
            calendar = get_calendar(options.calendar)
            header = table.heading.names[positions["date"]] if "date" in positions else ""
            if has_trade_dates(self._evenings(table, calendar), header):
                self._trade_calendar = calendar
                self.unit = f"{self.unit}, evenings under their trade date".lstrip(", ")

    def read(self, frame: Frame, unstamped: Mask | None = None) -> Ints:
        """Epoch nanoseconds. Leaves out the rows that have none, but for those `unstamped`."""
        column = frame.columns[self._role]
        if self._role == "time" and column.type == pa.int64():
            times = epoch_times(to_numpy(column, np.int64, 0))
            if not len(times) or times.min() != ABSENT:
                return times
        days, times, _ = self._as_written(frame, unstamped)
        if self._trade_calendar:
            return times - DAY * (times >= evening_starts(self._trade_calendar, days))
        return times

    def _evenings(self, table: Table, calendar: Calendar) -> Iterator[tuple[Ints, Mask]]:
        """Times as written, and which are in an evening. Ends at a session that has none."""
        for frame in look_ahead(table.preview):
            days, times, day_ends = (part[frame.good] for part in self._as_written(frame, None))
            starts = evening_starts(calendar, days)
            if np.any((day_ends <= starts) & (starts < day_ends + DAY)):
                return
            yield times, times >= starts

    def _as_written(self, frame: Frame, unstamped: Mask | None) -> tuple[Ints, Ints, Ints]:
        """Each row's written day, its time, and the time at which that day ends."""
        stamps = self._stamps(frame)
        known = (stamps.day != ABSENT) & (stamps.clock != ABSENT)
        known &= (stamps.day >= EARLIEST_TIME // DAY) & (stamps.day < LATEST_TIME // DAY)
        unknown = ~known if unstamped is None else ~known & ~unstamped
        if unknown.any():
            self._reject(frame, stamps, unknown)
        days = np.where(known, stamps.day, 0)
        times = days * DAY + np.where(known, stamps.clock, 0)
        offsets = np.where(known, stamps.offset, 0)
        for find in (self._named_offsets, self._zone_offsets):
            if (naive := offsets == ABSENT).any():
                offsets[naive] = find(frame, times, naive)
        self.zone = self.zone or "the stamps' own zone"
        return days, times - offsets, (days + 1) * DAY - offsets

    def _stamps(self, frame: Frame) -> Stamps:
        columns, stamps = frame.columns, self._reader.read(frame)
        if "date" not in columns and self._day is not None:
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
            cell = frame.cell(role, int(left.argmax()))
            fault = next(text for like, text in _FAULTS.items() if re.fullmatch(like, cell))
            if self._reader.format:
                fault = f"does not fit --time-format {self._reader.format!r}"
            frame.reject(left, "bad_time", role, fault)

    def _named_offsets(self, frame: Frame, wall_times: Ints, rows: Mask) -> Ints | int:
        """ABSENT unless the stamp ends in the name of one zone."""
        if not zones.name_in_stamp(frame.cell(self._role, int(rows.argmax()))):
            return ABSENT
        names = each_distinct(frame.columns[self._role], zones.name_in_stamp, np.str_)[rows]
        return zones.named_offsets(wall_times[rows], names, next(iter(self._zones), None), ABSENT)

    def _zone_offsets(self, frame: Frame, wall_times: Ints, rows: Mask) -> Ints | int:
        if not self._zones:
            if (wanted := rows & frame.good).any():
                fault = "has no zone; give --timezone, such as America/New_York or UTC"
                raise frame.refusal(int(wanted.argmax()), self._role, fault)
            return 0
        self.zone = str(self._zones[0])
        offsets, unclear = zones.utc_offsets(wall_times[rows], self._zones[0])
        for other in self._zones[1:]:
            if (differs := zones.utc_offsets(wall_times[rows], other)[0] != offsets).any():
                names = " or ".join(self._heading.layout.zones)
                fault = f"may be in summer time; give --timezone {names}"
                raise frame.refusal(int(np.flatnonzero(rows)[differs][0]), self._role, fault)
        changing = np.zeros(len(frame), bool)
        changing[rows] = unclear
        frame.reject(changing, "bad_time", self._role, "is skipped or repeated by a clock change")
        return offsets


def _given_day(option: str | None, in_name: str | None) -> int | None:
    if option is None:
        day = parse_day(in_name or "", None)
        return None if day == NO_DAY else day
    try:
        return (date.fromisoformat(option) - date(1970, 1, 1)).days
    except ValueError:
        raise VolstreamError(f"--date takes YYYY-MM-DD, not {option!r}") from None
