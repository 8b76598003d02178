"""A column of stamps, taken apart: the day, the time of day, and the offset from UTC."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Self

import numpy as np
import pyarrow as pa

from volstream.feeds.files.frame import Column, Mask, as_binary, each_distinct, to_numpy
from volstream.feeds.files.values.dates import NO_DAY, SPREADSHEET_EPOCH, Order, parse_day
from volstream.feeds.files.values.zones import parse_offset
from volstream.filters.base import Ints
from volstream.filters.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS

DAY = 86_400 * NANOSECONDS
ABSENT = -(2**62)
_UNITS = {"s": NANOSECONDS, "ms": 1_000_000, "us": 1_000, "ns": 1}

_WRITTEN = (
    r"^\s*(?:(?P<day>[^:]{6,}?)[T\s_,:-]+)?(?P<h>\d\d?):(?P<m>\d\d)"
    r"(?::(?P<s>\d\d)(?:[.,:](?P<f>\d{1,9})\d*)?)?\s*(?P<rest>(?:[^\d\s].*)?)$"
)
_COMPACT = (
    r"^\s*(?P<day>(?:19|20)\d{6})[T _-]?(?P<h>\d\d)(?P<m>\d\d)"
    r"(?:(?P<s>\d\d)(?:[.,]?(?P<f>\d{3}|\d{6}|\d{9}))?)?\s*(?P<rest>(?:[A-Z+-].*)?)$"
)
# HHMMSS. Only 9 may go without its zero: 80000 could as well count seconds from midnight.
_COMPACT_CLOCK = (
    r"^\s*(?P<day>)(?P<h>\d\d|9)(?P<m>\d\d)(?P<s>\d\d)(?:\.?(?P<f>(?:\d{3}){1,3}))?\s*(?P<rest>)$"
)
_REST = re.compile(r"(?:(?P<half>[AP])\.?M\.?)? ?(?P<zone>.*?)(?: ?\[.*\]| UTC)?", re.IGNORECASE)
_EPOCH = re.compile(r"\d+([.,]\d*)?([eE]\+?\d\d?)?")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")


@dataclass(slots=True)
class Stamps:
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
        day, clock = np.divmod(times, DAY)
        return cls(*(np.where(times == ABSENT, ABSENT, part) for part in (day, clock, 0)))

    @property
    def unread(self) -> Mask:
        unread: Mask = (self.day == ABSENT) & (self.clock == ABSENT)
        return unread

    def fill(self, rows: Mask, other: Self) -> None:
        self.day[rows], self.clock[rows] = other.day[rows], other.clock[rows]
        self.offset[rows] = other.offset[rows]


def epoch_times(numbers: Ints) -> Ints:
    """Nanoseconds from counts of s, ms, µs or ns: only one of them gives a plausible date."""
    lowest, highest = (numbers.min(), numbers.max()) if len(numbers) else (0, 0)
    times = np.full(len(numbers), ABSENT)
    for unit in _UNITS.values():
        low, high = EARLIEST_TIME // unit, LATEST_TIME // unit
        if low <= lowest and highest < high:
            return numbers * unit
        plausible = (numbers >= low) & (numbers < high)
        times[plausible] = numbers[plausible] * unit
    return times


def parse_stamps(column: Column, order: Order | None, *, dates: bool) -> Stamps:
    """`dates` says that the column is one of dates, where a bare number is not a time of day."""
    if pa.types.is_timestamp(column.type):
        return _typed(column)
    column = as_binary(column)
    stamps = _iso(column) or _whole_epochs(column)
    if stamps is not None:
        return stamps
    stamps = Stamps.absent(len(column))
    written, compact, clock = (
        partial(_by_pattern, pattern=pattern, order=order)
        for pattern in (_WRITTEN, _COMPACT, _COMPACT_CLOCK)
    )
    days = partial(_dates, order=order)
    readers: list[Callable[[Column], Stamps]] = [written, compact, _epochs, clock, days]
    if dates:
        readers = [written, days, compact, _epochs, _serials]
    for read in readers:
        if stamps.unread.any():
            stamps.fill(stamps.unread, read(column))
    return stamps


def date_parts(column: Column) -> Column:
    """The cells of a text column without their times of day."""
    import pyarrow.compute as pc

    return pc.replace_substring_regex(column, r"(^|[T\s_,:-]+)\d\d?:\d\d.*", "")


def _typed(column: Column) -> Stamps:
    counts = to_numpy(column, np.int64, ABSENT)
    unit = _UNITS[column.type.unit]
    valid = (counts != ABSENT) & (np.abs(counts) < 2 * LATEST_TIME // unit)
    stamps = Stamps.of_utc(np.where(valid, counts * unit, ABSENT))
    if column.type.tz is None:
        stamps.offset[:] = ABSENT
    return stamps


def _iso(column: Column) -> Stamps | None:
    """The quick way for a column that is all ISO 8601 in UTC."""
    if not len(column) or not (column[0].as_py() or b"").endswith(b"Z"):
        return None
    try:
        stamps = _typed(column.cast(pa.string()).cast(pa.timestamp("ns", "UTC")))
    except pa.ArrowInvalid:
        return None
    return stamps


def _whole_epochs(column: Column) -> Stamps | None:
    """The quick way for a column that is all whole epoch counts."""
    try:
        times = epoch_times(to_numpy(column.cast(pa.int64()), np.int64, 0))
    except pa.ArrowInvalid:
        return None
    return None if (times == ABSENT).any() else Stamps.of_utc(times)


def _epochs(column: Column) -> Stamps:
    return Stamps.of_utc(each_distinct(column, _epoch, np.int64))


def _epoch(text: str) -> int:
    if not _EPOCH.fullmatch(text):
        return ABSENT
    number = Decimal(text.replace(",", "."))
    for unit in _UNITS.values():
        if EARLIEST_TIME <= number * unit < LATEST_TIME:
            # A spreadsheet saves 1381132800464 as 1.38113E+12, which is hours away.
            rounded = len(number.as_tuple().digits) <= 6
            return ABSENT if rounded else int(number * unit)
    return ABSENT


def _dates(column: Column, order: Order | None) -> Stamps:
    stamps = Stamps.absent(len(column))
    days = each_distinct(column, partial(parse_day, order=order), np.int64)
    stamps.day = np.where(days == NO_DAY, ABSENT, days)
    return stamps


def _serials(column: Column) -> Stamps:
    def milliseconds(text: str) -> int:
        if not _SERIAL.fullmatch(text):
            return ABSENT
        return round((float(text.replace(",", ".")) + SPREADSHEET_EPOCH) * 86_400_000) * 1_000_000

    stamps = Stamps.of_utc(each_distinct(column, milliseconds, np.int64))
    stamps.offset[:] = ABSENT
    return stamps


def _by_pattern(column: Column, pattern: str, order: Order | None) -> Stamps:
    import pyarrow.compute as pc

    found = pc.extract_regex(column, pattern)
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    hour, minute, second = (each_distinct(parts[p], _whole, np.int64) for p in "hms")
    fraction = pc.ascii_rpad(parts["f"].cast(pa.string()), width=9, padding="0").cast(pa.int64())
    day = each_distinct(parts["day"], lambda t: parse_day(t, order) if t else ABSENT, np.int64)
    readable, noon, offset = each_distinct(parts["rest"], _after_clock, np.int64).T

    valid = (to_numpy(fraction, np.int64, -1) >= 0) & (day != NO_DAY) & (readable == 1)
    valid &= (hour <= np.where(noon == ABSENT, 23, 12)) & (minute < 60) & (second <= 60)
    hour = np.where(noon == ABSENT, hour, hour % 12 + noon)
    clock = ((hour * 60 + minute) * 60 + second) * NANOSECONDS + to_numpy(fraction, np.int64, 0)
    return Stamps(*(np.where(valid, part, ABSENT) for part in (day, clock, offset)))


def _whole(text: str) -> int:
    return int(text or 0)


def _after_clock(text: str) -> tuple[bool, int, int]:
    """Whether it can be read, the hours that AM or PM adds, and the offset."""
    match = _REST.fullmatch(text)
    if match is None:
        return False, ABSENT, ABSENT
    noon = {"A": 0, "P": 12}.get((match["half"] or "").upper(), ABSENT)
    if (offset := parse_offset(match["zone"])) is not None:
        return True, noon, offset * NANOSECONDS
    # CST, IST and their like each name several zones, so they count as none.
    return bool(re.fullmatch("([A-Z]{1,4}T)?", match["zone"])), noon, ABSENT
