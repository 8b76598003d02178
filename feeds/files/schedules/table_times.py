"""The time of each row of a calendar's table."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np

from volstream.feeds.calendars import zones
from volstream.feeds.files.columns import simplified
from volstream.feeds.files.frame import Frame
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.schedules.instants import epoch_second
from volstream.feeds.files.schedules.notes import Notes
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.text import quoted
from volstream.feeds.files.values.dates import find_date_order
from volstream.feeds.files.values.stamps import ABSENT, DAY, NAMES_DAY
from volstream.feeds.files.values.times import StampReader
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS

# What ForexFactory, and calendars of earnings, write in the place of a time.
_NO_TIME = re.compile(
    r"all[- ]?day|tentative|day \d+|\w+ data|(\w+ )?\d+(st|nd|rd|th) ?-.*|tb[acd]|bmo|amc"
    r"|(before|after) (market|open|close).*",
    re.IGNORECASE,
)
# ForexFactory's weekly CSV is in UTC and has the month first, as its JSON of the same week shows.
_WEEKLY = {"title", "country", "date", "time", "impact", "forecast", "previous"}
_WEEKLY_DATE = re.compile(r"\d\d-\d\d-\d{4}")
# A widespread scraper of that site gives a row without a time its day's first or last second.
_SCRAPED = {"datetime", "currency", "impact", "event", "actual", "forecast", "previous", "detail"}
_SERIAL = re.compile(r"\d{5}[.,]\d+")
_1970 = datetime.fromisoformat("1970-01-01")


class RowTimes:
    def __init__(self, table: Table, frame: Frame, options: FileOptions, notes: Notes) -> None:
        self._frame, self._role = frame, "time" if "time" in frame.columns else "date"
        names = set(map(simplified, frame.heading.names))
        self._placeholders = {0, DAY - NANOSECONDS} if names >= _SCRAPED else set()
        order, own_zone = options.date_order, zones.zone_in_name(frame.heading.name(self._role))
        dated = names >= _WEEKLY and "date" in frame.columns
        if dated and frame.where("date", _WEEKLY_DATE.fullmatch).any():
            order, own_zone = order or "mdy", zones.parse_zone("UTC")
            if not options.timezone:
                notes.assumed.add("read as ForexFactory's export, whose times are in UTC")
        self._zone = zones.parse_zone(options.timezone) if options.timezone else own_zone
        self._overruled = own_zone if own_zone != self._zone else None
        self._notes = notes
        if not (order or NAMES_DAY.search(options.time_format or "")):
            order = find_date_order(table, in_order=False)
        self._stamps = StampReader(table, replace(options, date_order=order)).stamps(frame)
        frame.drop_repeated_headers(self._stamps.day == ABSENT)
        clocks, offsets = self._stamps.clock[frame.good], self._stamps.offset[frame.good]
        # Spreadsheets and pandas hold a mere date as its midnight.
        self._in_two = frame.columns.keys() >= {"date", "time"}
        if not self._in_two and np.all(np.isin(clocks, (0, ABSENT)) & (offsets == ABSENT)):
            self._placeholders.add(0)

    def second(self, row: int) -> int | None:
        """None for a row that has a day, and no time of day."""
        stamps, cell = self._stamps, self._frame.cell(self._role, row)
        day, clock, offset = (int(x[row]) for x in (stamps.day, stamps.clock, stamps.offset))
        if _NO_TIME.fullmatch(cell) or (day != ABSENT and clock in self._placeholders):
            return None
        if day != ABSENT and clock == ABSENT and (not cell or self._is_a_date(row)):
            return None
        if ABSENT in (day, clock):
            raise self._fault(row, has_clock=clock != ABSENT or not cell)
        wall = _1970 + timedelta(days=day, seconds=round(clock / NANOSECONDS))
        if offset != ABSENT:
            return epoch_second(wall, _fixed(offset))
        name = self._frame.cell("timezone", row) if "timezone" in self._frame.columns else ""
        if name := zones.name_in_stamp(cell) or name:
            return epoch_second(wall, self._named_zone(name, day * DAY + clock))
        if self._overruled:
            self._notes.assumed.add(f"read in {self._zone}, though it suggests {self._overruled}")
        return epoch_second(wall, self._zone)

    def _is_a_date(self, row: int) -> bool:
        """Beside a column of dates, a time that cannot be read leaves a day without a clock too."""
        return not self._in_two or self._frame.cell("date", row) == self._frame.cell("time", row)

    def _named_zone(self, name: str, wall_time: int) -> tzinfo:
        """Rows may be from several places, so the given zone stands in for no unknown name."""
        if "/" in name or zones.parse_offset(name) is not None:
            return zones.parse_zone(name, "zone")
        offset = zones.named_offsets(np.array([wall_time]), np.array([name]), self._zone, ABSENT)[0]
        if offset == ABSENT:
            raise VolstreamError(
                f"zone {quoted(name)} is unclear on that day; write a place such as "
                "America/Chicago, or an offset such as -05:00"
            )
        return _fixed(int(offset))

    def _fault(self, row: int, has_clock: bool) -> VolstreamError:
        frame = self._frame
        role = "date" if has_clock and "date" in frame.columns else self._role
        fault = "cannot be read; correct it, or give its spelling as --time-format PATTERN"
        if role == "date":
            fault = "is not a date with a year; correct it, or give --time-format PATTERN"
        elif has_clock and re.match(r"\d\d?:", frame.cell(role, row)):
            fault = "has no date; give --column date=NAME"
        elif _SERIAL.fullmatch(frame.cell(role, row)):
            fault = "may be a spreadsheet's serial date; if so, give --column date=NAME"
        return VolstreamError(frame.describe(role, row, fault))


def _fixed(offset: int) -> tzinfo:
    return timezone(timedelta(seconds=offset // NANOSECONDS))
