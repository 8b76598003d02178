"""The time of each row, from whichever columns and options tell of it."""

import re
from collections.abc import Iterator
from datetime import date, datetime, tzinfo

import numpy as np
import pyarrow as pa

from volstream.feeds.calendars import get_calendar, zones
from volstream.feeds.calendars.trade_dates import evening_starts, has_trade_dates
from volstream.feeds.clock import library_time
from volstream.feeds.files.frame import Frame, Mask, each_distinct, to_numpy
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.sources import PREVIEW
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.values.dates import NO_DAY, find_date_order, parse_day
from volstream.feeds.files.values.numbers import DecimalMark, read_numbers
from volstream.feeds.files.values.stamps import ABSENT, DAY, NAMES_DAY, CivilTimes, epoch_times
from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.sessions import Calendar
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS

_SAMPLED_ROWS = 200  # they show the stamps' spelling, and are looked at one by one
_UNITS = {10: "s", 13: "ms", 16: "µs", 19: "ns"}  # by a count's digits since 2001
# .NET's ticks for the years 1980 to 2050 are also epoch nanoseconds, of a winter around 1990.
_DOTNET = re.compile(r"6[234]\d{16}(\.0)?")
_HHMM = re.compile(r"(([01]?\d|2[0-3])[0-5]\d)?")
_GIVES = {"date": NAMES_DAY, "time": re.compile("%[HIXc]|dotnet")}
_COUNTS = {"seconds": NANOSECONDS, "milliseconds": 1_000_000}
_ROLES = ("time", "date", *_COUNTS)
_FAULTS = {
    r"\d[.,]\d{1,5}[eE]\+\d+": "was rounded by a spreadsheet; export it again with all its digits",
    r"\d{5}([.,]\d+)?": "may be a spreadsheet's serial date or seconds since midnight; "
    "give --column date=NAME or --column seconds=NAME",
    r"\d{6,8}": "is no epoch time; for a count since midnight give --column milliseconds=NAME",
    r"(?s).*": "is not a time from 1980 to 2100; give its spelling as --time-format",
}
NOT_A_DATE = "is not a date; give its spelling as --time-format, such as %y%m%d"
# By their digits. Ten would otherwise pass for epoch seconds.
_WITHOUT_CENTURY = {10: "%y%m%d%H%M", 12: "%y%m%d%H%M%S"}
_LEAST_STAMPS = 30  # that count up without a minute beyond 59 or an hour beyond 23


class StampReader:
    """The date and time columns of a file, in a usual spelling or by `--time-format`."""

    def __init__(self, table: Table, options: FileOptions) -> None:
        given = (options.time_format or "").replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
        self.format = "" if given.startswith(("epoch", "%s")) else given
        if self.format and not any(gives.search(given) for gives in _GIVES.values()):
            raise VolstreamError(
                f"--time-format {given!r} has no day (%d) or hour (%H); give a strptime pattern "
                "such as '%d/%m/%Y %H:%M:%S', or dotnet or epoch"
            )
        frame = table.first_frame()
        roles = table.heading.positions.keys()
        role, cells = "time" if "time" in roles else "date", []
        if frame and role in roles:
            cells = [frame.cell(role, row) for row in range(min(len(frame), _SAMPLED_ROWS))]
            if not given and (dotnet := next(filter(_DOTNET.fullmatch, cells), None)):
                fault = "may be .NET ticks or epoch nanoseconds; give --time-format dotnet or epoch"
                raise frame.refusal(cells.index(dotnet), role, fault)
        if not given and frame and (pattern := _without_century(cells)):
            fault = f"may lack its century; give --time-format {pattern}"
            raise frame.refusal(0, role, fault + " or epoch" * (len(cells[0]) == 10))
        if not given and role == "time" and any(cells) and all(map(_HHMM.fullmatch, cells)):
            self.format = "%H%M"
        self.unit = f"stamps as {self.format}" if self.format else ""
        self.whole_epochs = False
        if cells and not self.format and len(roles & {*_GIVES, "seconds", "milliseconds"}) == 1:
            self.whole_epochs = all(re.fullmatch(r"\d{9,19}", cell) for cell in cells)
        if self.whole_epochs and len(cells[0]) in _UNITS:
            self.unit = f"epoch {_UNITS[len(cells[0])]}"
        self._order = options.date_order or table.heading.layout.date_order
        if not (self._order or self.whole_epochs or NAMES_DAY.search(self.format)):
            self._order = find_date_order(table)

    def stamps(self, frame: Frame) -> CivilTimes:
        roles = [role for role in _GIVES if role in frame.columns]
        if len(roles) < 2:
            return self._parse(frame, *roles) if roles else CivilTimes.absent(len(frame))
        stamps = self._parse(frame, "time")
        if all(gives.search(self.format) for gives in _GIVES.values()):
            stamps.fill(stamps.unread, CivilTimes.by_format(frame.joined(" ", *roles), self.format))
        else:
            stamps.day = np.where(stamps.day == ABSENT, self._parse(frame, "date").day, stamps.day)
        return stamps

    def _parse(self, frame: Frame, role: str) -> CivilTimes:
        if _GIVES[role].search(self.format):
            return CivilTimes.by_format(frame.joined(" ", role), self.format)
        column = frame.joined("-" if role == "date" else ":", role)
        return CivilTimes.parse(column, self._order, dates=role == "date")


class TimeReader(StampReader):
    """Reads the times of one file. `day` is the date that the file's name gives, if any.

    `unit` and `zone` say how, once a frame has been read.
    """

    def __init__(
        self, table: Table, options: FileOptions, mark: DecimalMark, day: str | None
    ) -> None:
        super().__init__(table, options)
        positions, layout, self._mark = table.heading.positions, table.heading.layout, mark
        self._role = next(role for role in _ROLES if role in positions)
        self._day = _given_day(options.date, day)
        self._zones = [zones.parse_zone(name) for name in layout.zones]
        if options.timezone:
            self._zones = [zones.parse_zone(options.timezone)]
        elif zone := zones.zone_in_name(table.heading.name(self._role)):
            self._zones = [zone]
        self.whole_epochs &= self._role == "time"
        self.zone = "UTC" if self.whole_epochs else ""
        self.assumed_zone: tzinfo | None = None  # if some stamps have none of their own
        self._trade_calendar: Calendar | None = None
        if options.calendar and ("date" in positions or self._day is not None):
            calendar = get_calendar(options.calendar)
            if has_trade_dates(self._evenings(table, calendar), table.heading.name("date")):
                self._trade_calendar = calendar
                self.unit = f"{self.unit}, evenings under their trade date".lstrip(", ")

    def read(self, frame: Frame, unstamped: Mask | bool) -> Ints:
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
        for frame in table.read(PREVIEW):
            days, times, day_ends = (part[frame.good] for part in self._as_written(frame, False))
            starts = evening_starts(calendar, days)
            if np.any((day_ends <= starts) & (starts < day_ends + DAY)):
                return
            yield times, times >= starts

    def _as_written(self, frame: Frame, unstamped: Mask | bool) -> tuple[Ints, Ints, Ints]:
        """Each row's written day, its time, and the time at which that day ends."""
        stamps = self.stamps(frame)
        if "date" not in frame.columns and self._day is not None:
            stamps.day[stamps.day == ABSENT] = self._day
        if role := next((role for role in _COUNTS if role in frame.columns), None):
            self._add_count(stamps, read_numbers(frame, role, self._mark) * _COUNTS[role])
        known = (stamps.day != ABSENT) & (stamps.clock != ABSENT)
        known &= (stamps.day >= EARLIEST_TIME // DAY) & (stamps.day < LATEST_TIME // DAY)
        if (unknown := ~(known | unstamped)).any():
            self._reject(frame, stamps, unknown)
        days = np.where(known, stamps.day, 0)
        times = days * DAY + np.where(known, stamps.clock, 0)
        offsets = np.where(known, stamps.offset, 0)
        for find in (self._named_offsets, self._zone_offsets):
            if (naive := offsets == ABSENT).any():
                offsets[naive] = find(frame, times, naive)
        self.zone = self.zone or "the stamps' own zone"
        return days, times - offsets, (days + 1) * DAY - offsets

    def _add_count(self, stamps: CivilTimes, count: Floats) -> None:
        """A count since midnight, or the part of a second that a stamp beside it lacks."""
        valid = (count >= 0) & (count < DAY)
        count = np.rint(np.where(valid, count, 0)).astype(np.int64)
        timed = stamps.clock > 0 if self._role != "time" else np.ones(len(count), bool)
        lacking = (stamps.clock != ABSENT) & (stamps.clock % NANOSECONDS == 0)
        part = np.where(lacking & (count < NANOSECONDS), count, 0)
        stamps.clock = np.where(timed, stamps.clock + part, np.where(valid, count, ABSENT))

    def _reject(self, frame: Frame, stamps: CivilTimes, rows: Mask) -> None:
        frame.drop_repeated_headers(rows)
        role, no_day, no_clock = self._role, stamps.day == ABSENT, stamps.clock == ABSENT
        if "date" in frame.columns:
            frame.reject(rows & no_day & ~no_clock, "bad_time", "date", NOT_A_DATE)
        elif no_day.all():
            fault = "has no date; give --date YYYY-MM-DD or --column date=NAME"
            frame.refuse(rows & ~no_clock, role, fault)
        fault = (
            "has no time of day; give --column time=NAME or time=HOUR+MINUTE+SECOND, "
            "and any unusual spelling as --time-format"
        )
        if self._day is None and not frame.columns.keys() >= {"date", "time"}:
            frame.reject(rows & ~no_day & no_clock, "bad_time", role, fault)
        if (left := rows & frame.good).any():
            cell = frame.cell(role, int(left.argmax()))
            fault = next(text for like, text in _FAULTS.items() if re.fullmatch(like, cell))
            if self.format:
                fault = f"does not fit --time-format {self.format!r}"
            frame.reject(left, "bad_time", role, fault)

    def _named_offsets(self, frame: Frame, wall_times: Ints, rows: Mask) -> Ints | int:
        """ABSENT unless the stamp ends in the name of one zone."""
        if not zones.name_in_stamp(frame.cell(self._role, int(rows.argmax()))):
            return ABSENT
        names = each_distinct(frame.columns[self._role], zones.name_in_stamp, np.str_)[rows]
        return zones.named_offsets(wall_times[rows], names, next(iter(self._zones), None), ABSENT)

    def _zone_offsets(self, frame: Frame, wall_times: Ints, rows: Mask) -> Ints | int:
        if not self._zones:
            fault = "has no zone; give --timezone, such as America/New_York or UTC"
            frame.refuse(rows, self._role, fault)
            return 0
        self.assumed_zone, self.zone = self._zones[0], str(self._zones[0])
        offsets, unclear = zones.utc_offsets(wall_times[rows], self._zones[0])
        for other in self._zones[1:]:
            if (differs := zones.utc_offsets(wall_times[rows], other)[0] != offsets).any():
                names = " or ".join(frame.heading.layout.zones)
                fault = f"may be in summer time; give --timezone {names}"
                raise frame.refusal(int(np.flatnonzero(rows)[differs][0]), self._role, fault)
        changing = np.zeros(len(frame), bool)
        changing[rows] = unclear
        frame.reject(changing, "bad_time", self._role, "is skipped or repeated by a clock change")
        return offsets


def _without_century(cells: list[str]) -> str | None:
    """The pattern of YYMMDDhhmm and the like, where all cells fit it by more than chance."""
    pattern = _WITHOUT_CENTURY.get(len(cells[0])) if cells else None
    if not pattern or not all(own.isdecimal() and len(own) == len(cells[0]) for own in cells):
        return None
    try:
        stamps = {datetime.strptime(cell, pattern) for cell in set(cells)}  # noqa: DTZ007
    except ValueError:
        return None
    counts = [*map(int, cells)]
    is_ahead = min(counts) > library_time() + 365 * 86_400  # as epoch seconds
    is_long = len(stamps) >= _LEAST_STAMPS and max(counts) - min(counts) > 100
    return pattern if is_ahead or is_long else None


def _given_day(option: str | None, in_name: str | None) -> int | None:
    if option is None:
        day = parse_day(in_name or "", None)
        return None if day == NO_DAY else day
    try:
        return (date.fromisoformat(option) - date(1970, 1, 1)).days
    except ValueError:
        raise VolstreamError(f"--date takes YYYY-MM-DD, not {option!r}") from None
