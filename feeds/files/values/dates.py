"""Dates in their usual spellings, and the order of day and month."""

import re
import unicodedata
from calendar import month_name
from collections import Counter
from datetime import date
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa

from volstream.feeds.files.frame import distinct_texts
from volstream.feeds.files.sources import PREVIEW
from volstream.feeds.files.tables.table import Table
from volstream.filters.core.errors import VolstreamError

Order: TypeAlias = Literal["dmy", "mdy", "ymd"]
ORDERS: tuple[Order, ...] = ("dmy", "mdy", "ymd")

NO_DAY = -(10**6)  # long before any date that is read
# A spreadsheet counts days from 1899-12-30; five digits cover 1927 to 2173.
SPREADSHEET_EPOCH = -25_569
_EPOCH = date(1970, 1, 1).toordinal()
# One mistyped date must not settle the order for a whole file.
_CONVINCING_ROWS = 10

_MONTHS = [name.lower() for name in month_name]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,4}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d{1,4})[.日일]?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0+)?")
_NAMED = re.compile(r"(?:(\d+)[-/., ]*)?([a-z]{3,9})[-/., ]*(?:(\d+)[-/., ]+)?(\d+)")
_CLOCK = r"(^|[T\s_,:-]+)\d\d?:\d\d.*"
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)")


def parse_day(text: str, order: Order | None) -> int:
    """Days since 1970, or NO_DAY. Without an order, only a date that needs none is read."""
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).lower())
    if match := _COMPACT.fullmatch(text):
        return _day(*match.groups())
    if match := _NUMERIC.fullmatch(text):
        order = "ymd" if len(match[1]) == 4 else order
        if order is None:
            return NO_DAY
        parts = dict(zip(order, match.groups(), strict=True))
        return _day(parts["y"], parts["m"], parts["d"])
    if (match := _NAMED.fullmatch(_ORDINAL.sub("", text))) and bool(match[1]) != bool(match[3]):
        month = next((n for n, name in enumerate(_MONTHS) if name.startswith(match[2])), 0)
        day, year = sorted([match[1] or match[3], match[4]], key=lambda part: len(part) > 2)
        return _day(year, str(month), day)
    return NO_DAY


def _day(year: str, month: str, day: str) -> int:
    if len(year) == 2:
        year = ("19" if int(year) >= 50 else "20") + year
    try:
        found = date(int(year), int(month), int(day))
    except ValueError:
        return NO_DAY
    return found.toordinal() - _EPOCH if 1800 <= found.year < 2200 else NO_DAY


def find_date_order(table: Table, in_order: bool = True) -> Order | None:
    """Reads on until one order fits more rows than the others. None if the dates need none.

    A tie goes to the order that sorts the rows best, if they are expected `in_order`.
    """
    import pyarrow.compute as pc

    role = "date" if "date" in table.heading.positions else "time"
    fitting: Counter[Order] = Counter(dict.fromkeys(ORDERS, 0))
    refusal: VolstreamError | None = None
    dotted = True
    readings: dict[Order, dict[int, None]] = {order: {} for order in ORDERS}
    for frame in table.read(PREVIEW) if role in table.heading.positions else ():
        if (column := frame.joined("-", role)).type != pa.binary():
            return None
        cells, codes = distinct_texts(pc.replace_substring_regex(column, _CLOCK, ""))
        rows = np.bincount(codes, minlength=len(cells))
        for code, text in enumerate(cells):
            days = {order: day for order in ORDERS if (day := parse_day(text, order)) != NO_DAY}
            if not days or parse_day(text, None) != NO_DAY:
                continue
            fitting.update(dict.fromkeys(days, int(rows[code])))
            for order, day in days.items():
                readings[order][day] = None
            dotted &= "." in text
            if len(set(days.values())) > 1 and not refusal:
                ways = " or ".join(f"{o} ({np.datetime64(day, 'D')})" for o, day in days.items())
                fault = f"is ambiguous; give --date-order {ways}"
                refusal = frame.refusal(int(np.argmax(codes == code)), role, fault)
        (best, most), (_, next_most) = fitting.most_common(2)
        if most - next_most >= _CONVINCING_ROWS:
            return best
        if len(frame) and not most:
            return None
    most = max(fitting.values())
    jumps = {order: _reversals(list(readings[order])) for order in ORDERS if fitting[order] == most}
    best, *others = (
        order for order in jumps if not in_order or jumps[order] == min(jumps.values())
    )
    # Those who write dates with dots put the day first.
    if refusal and others and not (dotted and best == "dmy"):
        raise refusal
    return best if most else None


def _reversals(days: list[int]) -> int:
    """Steps against the file's direction. Read year first, 31/01/24 comes after 01/02/24."""
    forward = int((np.diff(days) > 0).sum())
    return min(forward, max(len(days) - 1, 0) - forward)
