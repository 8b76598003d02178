"""A column of stamps, taken apart: the day, the time of day, and the offset from UTC."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Self, TypeAlias

import numpy as np
import pyarrow as pa

from volstream.feeds.calendars.zones import ZONE_NAME, parse_offset
from volstream.feeds.files.frame import Column, Mask, as_binary, each_distinct, to_numpy
from volstream.feeds.files.values.dates import NO_DAY, SPREADSHEET_EPOCH, Order, parse_day
from volstream.filters.core.base import Ints
from volstream.filters.inputs.columns import EPOCH_UNITS, epoch_unit, shared_epoch_unit
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS

DAY = 86_400 * NANOSECONDS
ABSENT = -(2**62)  # beyond any real part, with room to add to it
# One cell's day, clock and offset, as in `CivilTimes`.
_Parts: TypeAlias = tuple[int, int, int]
# A pattern for Arrow to take a whole column apart by, or a function of one cell.
_Spelling: TypeAlias = str | Callable[[str], _Parts]
_UNREAD = ABSENT, ABSENT, ABSENT
_MICROSECOND = timedelta(microseconds=1)
_1970 = datetime(1970, 1, 1, tzinfo=UTC)

_WRITTEN = (
    r"^\s*(?:(?P<day>[^:]{6,}?)[T\s_,:-]+)?(?P<h>\d\d?):(?P<m>\d\d)"
    r"(?::(?P<s>\d\d)(?:[.,:](?P<f>\d{1,9})\d*)?)?\s*(?P<rest>(?:[^\d\s].*)?)$"
)
_COMPACT = (
    r"^\s*(?P<day>(?:19|20)\d{6})[T _-]?(?P<h>\d\d)(?P<m>\d\d)"
    r"(?:(?P<s>\d\d)(?:[., ]?(?P<f>\d{3}|\d{6,9}))?)?\s*(?P<rest>(?:[A-Z+-].*)?)$"
)
# HHMMSS. Only 9 may go without its zero: 80000 could as well count seconds from midnight.
_COMPACT_CLOCK = (
    r"^\s*(?P<day>)(?P<h>\d\d|9)(?P<m>\d\d)(?P<s>\d\d)(?:\.?(?P<f>(?:\d{3}){1,3}))?\s*(?P<rest>)$"
)
_REST = re.compile(
    r"(?:(?P<half>[AP])\.?M(?![a-z]+/)\.?)? ?(?P<zone>.*?)(?: ?\[.*\]| UTC)?", re.IGNORECASE
)
_EPOCH = re.compile(r"\d+([.,]\d*)?([eE]\+?\d\d?)?")
_DOTNET_EPOCH = 621_355_968_000_000_000  # 1970, in steps of 100 ns from the year 1
NAMES_DAY = re.compile("%[djxc]|dotnet")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")


@dataclass(slots=True)
class CivilTimes:
    """Each part is ABSENT where a cell does not give it, and all are where it cannot be read."""

    day: Ints
    """Days since 1970."""
    clock: Ints
    """Nanoseconds since midnight."""
    offset: Ints
    """Nanoseconds ahead of UTC."""

    @classmethod
    def absent(cls, count: int) -> Self:
        return cls(*(np.full(count, ABSENT) for _ in range(3)))

    @classmethod
    def of_utc(cls, times: Ints) -> Self:
        return cls(*(np.where(times == ABSENT, ABSENT, x) for x in (*np.divmod(times, DAY), 0)))

    @staticmethod
    def parse(column: Column, order: Order | None, *, dates: bool) -> "CivilTimes":
        """`dates` says that the column is one of dates, where a bare number is no time of day."""
        if pa.types.is_timestamp(column.type):
            return _typed(column)
        column = as_binary(_as_counts(column))
        if stamps := _by_arrow(column):
            return stamps
        stamps = CivilTimes.absent(len(column))
        day = partial(_date, order=order)
        of_dates: list[_Spelling] = [_WRITTEN, day, _COMPACT, _epoch, _serial]
        of_times: list[_Spelling] = [_WRITTEN, _COMPACT, _epoch, _COMPACT_CLOCK, day]
        for way in of_dates if dates else of_times:
            if (unread := stamps.unread).any():
                stamps.fill(unread, _read(column, way, order))
        return stamps

    @staticmethod
    def by_format(column: Column, pattern: str) -> "CivilTimes":
        """By a `strptime` pattern, or as .NET's ticks."""
        return _read(column, _dotnet if pattern == "dotnet" else partial(_strptime, pattern))

    @property
    def unread(self) -> Mask:
        unread: Mask = (self.day == ABSENT) & (self.clock == ABSENT)
        return unread

    def fill(self, rows: Mask, other: Self) -> None:
        self.day[rows], self.clock[rows] = other.day[rows], other.clock[rows]
        self.offset[rows] = other.offset[rows]


def epoch_times(numbers: Ints) -> Ints:
    """Nanoseconds from counts of s, ms, µs or ns: only one of them gives a plausible date."""
    if unit := shared_epoch_unit(numbers):
        return numbers * unit
    times = np.full(len(numbers), ABSENT)
    for unit in EPOCH_UNITS.values():
        plausible = (numbers >= EARLIEST_TIME // unit) & (numbers < LATEST_TIME // unit)
        times[plausible] = numbers[plausible] * unit
    return times


def _typed(column: Column) -> CivilTimes:
    counts = to_numpy(column, np.int64, ABSENT)
    unit = EPOCH_UNITS[column.type.unit]
    valid = (counts != ABSENT) & (np.abs(counts) < 2 * LATEST_TIME // unit)
    stamps = CivilTimes.of_utc(np.where(valid, counts * unit, ABSENT))
    if column.type.tz is None:
        stamps.offset[:] = ABSENT
    return stamps


def _as_counts(column: Column) -> Column:
    """Whole floats as integers, so that a round one is not taken for a spreadsheet's rounding."""
    if column.type == pa.float64():
        sample = column.drop_null()[:200].to_pylist()
        if any(float(f"{value:.6g}") != value for value in sample):
            with suppress(pa.ArrowInvalid):
                return column.cast(pa.int64())
    return column


def _by_arrow(column: Column) -> CivilTimes | None:
    """The quick way for a column that is all ISO 8601 in UTC, or all whole epoch counts."""
    with suppress(pa.ArrowInvalid):
        if len(column) and (column[0].as_py() or b"").endswith(b"Z"):
            return _typed(column.cast(pa.string()).cast(pa.timestamp("ns", "UTC")))
        times = epoch_times(to_numpy(column.cast(pa.int64()), np.int64, 0))
        return None if (times == ABSENT).any() else CivilTimes.of_utc(times)
    return None


def _read(column: Column, spelling: _Spelling, order: Order | None = None) -> CivilTimes:
    if isinstance(spelling, str):
        return _by_pattern(column, spelling, order)
    return CivilTimes(*each_distinct(column, spelling, np.int64).reshape(-1, 3).T)


def _epoch(text: str) -> _Parts:
    number = Decimal(text.replace(",", ".") if _EPOCH.fullmatch(text) else 0)
    # A spreadsheet saves 1381132800464 as 1.38113E+12, which is hours away.
    if len(number.as_tuple().digits) > 6 and (unit := epoch_unit(number)):
        return *divmod(int(number * unit), DAY), 0
    return _UNREAD


def _date(text: str, order: Order | None) -> _Parts:
    return _UNREAD if (day := parse_day(text, order)) == NO_DAY else (day, ABSENT, ABSENT)


def _serial(text: str) -> _Parts:
    if not _SERIAL.fullmatch(text):
        return _UNREAD
    milliseconds = round((float(text.replace(",", ".")) + SPREADSHEET_EPOCH) * 86_400_000)
    return *divmod(milliseconds * 1_000_000, DAY), ABSENT


def _dotnet(text: str) -> _Parts:
    if not re.fullmatch(r"\d{18}", text):
        return _UNREAD
    return *divmod((int(text) - _DOTNET_EPOCH) * 100, DAY), ABSENT


def _strptime(pattern: str, text: str) -> _Parts:
    # A spreadsheet drops leading zeros. Python reads few zones' names, and six decimals at most.
    if text.isdecimal():
        text = text.zfill(len(_1970.strftime(pattern.replace("%f", "000"))))
    bare = re.sub(rf" ?\b({ZONE_NAME}|UTC)$", "", text)
    shorter = re.sub(r"(?<=\d{6})\d{1,3}(?!\d|.*\d{7})", "", bare) if "%f" in pattern else bare
    unzoned = pattern.removesuffix("%Z").rstrip()
    for cell, spelling in ((text, pattern), (bare, unzoned), (shorter, unzoned)):
        with suppress(ValueError, re.error):
            found = datetime.strptime(cell, spelling)  # noqa: DTZ007
            day, clock = divmod((found.replace(tzinfo=UTC) - _1970) // _MICROSECOND * 1000, DAY)
            offset = int((found.utcoffset() or timedelta()).total_seconds()) * NANOSECONDS
            zoned = found.tzinfo or text.endswith(("UTC", "GMT", "Z"))
            return day if NAMES_DAY.search(pattern) else ABSENT, clock, offset if zoned else ABSENT
    return _UNREAD


def _by_pattern(column: Column, pattern: str, order: Order | None) -> CivilTimes:
    import pyarrow.compute as pc

    found = pc.extract_regex(column, pattern)
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    hour, minute, second = (each_distinct(parts[p], lambda t: int(t or 0), np.int64) for p in "hms")
    fraction = pc.ascii_rpad(parts["f"].cast(pa.string()), width=9, padding="0").cast(pa.int64())
    day = each_distinct(parts["day"], lambda t: parse_day(t, order) if t else ABSENT, np.int64)
    readable, noon, offset = each_distinct(parts["rest"], _after_clock, np.int64).T

    valid = (to_numpy(fraction, np.int64, -1) >= 0) & (day != NO_DAY) & (readable == 1)
    valid &= (hour <= np.where(noon == ABSENT, 23, 12)) & (minute < 60) & (second <= 60)
    hour = np.where(noon == ABSENT, hour, hour % 12 + noon)
    clock = ((hour * 60 + minute) * 60 + second) * NANOSECONDS + to_numpy(fraction, np.int64, 0)
    return CivilTimes(*(np.where(valid, part, ABSENT) for part in (day, clock, offset)))


def _after_clock(text: str) -> tuple[bool, int, int]:
    """Whether it can be read, the hours that AM or PM adds, and the offset."""
    if not (match := _REST.fullmatch(text)):
        return False, ABSENT, ABSENT
    noon = {"A": 0, "P": 12}.get((match["half"] or "").upper(), ABSENT)
    if (offset := parse_offset(match["zone"])) is not None:
        return True, noon, offset * NANOSECONDS
    return bool(re.fullmatch(f"({ZONE_NAME})?", match["zone"])), noon, ABSENT
