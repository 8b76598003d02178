"""The rows of a daily file, with their values as written."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from volstream.feeds.calendars.trade_dates import days_of_instants
from volstream.feeds.files.columns import DAILY, simplified
from volstream.feeds.files.frame import Frame, each_distinct, is_text
from volstream.feeds.files.options import BadRow, FileOptions, Inferred
from volstream.feeds.files.sources import ByteSource
from volstream.feeds.files.tables.opening import (
    apply_filters,
    drop_repeated_headers,
    look_ahead,
    open_table,
)
from volstream.feeds.files.values.numbers import DecimalMark, find_decimal_mark, parse_numbers
from volstream.feeds.files.values.stamp_columns import StampReader
from volstream.feeds.files.values.stamps import ABSENT, DAY
from volstream.feeds.files.values.symbols import SymbolReader, listed
from volstream.filters.base import Floats, Ints
from volstream.filters.daily_series import MEASURES
from volstream.filters.errors import VolstreamError

_CHUNK_SIZE = 1 << 20
_PRICES = ("close", "high", "low")
_NUMBERS = (*MEASURES, "ret", "log_range", "trades", *_PRICES)


@dataclass
class DayRows:
    """Equal-length columns, in the file's order."""

    reading: Inferred
    symbols: list[str | None]
    codes: Ints
    days: Ints
    lines: Ints
    values: dict[str, Floats]
    """By role, for every role; NaN where unknown."""
    in_decimals: set[str]
    """Roles known to be decimals by now: by the layout, or because each has a percent sign."""
    adjusted: bool
    """Whether the closes are said to be adjusted for splits."""
    problems: list[BadRow]


def read_day_rows(source: ByteSource, options: FileOptions) -> DayRows:
    table = open_table(source, DAILY, options)
    heading, stamp_reader, zone = table.heading, StampReader(table, options), options.timezone
    mark = options.decimal or find_decimal_mark(
        look_ahead(table.preview), _NUMBERS, table.likely_decimal
    )
    symbol_reader = SymbolReader(options.symbol)
    symbols: dict[str | None, int] = {}
    in_decimals = set(_NUMBERS if heading.layout.in_decimals else ())
    problems: list[BadRow] = []
    keys, numbers = [np.zeros((4, 0), np.int64)], [np.zeros((len(_NUMBERS), 0))]
    for frame in table.read(_CHUNK_SIZE):
        stamps, dates = stamp_reader.read(frame), frame.columns["date"]
        zone = zone or (dates.type.tz if pa.types.is_timestamp(dates.type) else None)
        days, clocks = stamps.day, np.where(stamps.offset == 0, stamps.clock, ABSENT)
        drop_repeated_headers(frame, days == ABSENT, heading)
        apply_filters(frame, heading.layout)
        frame.reject(days == ABSENT, "bad_time", "date", "is not a date; give --time-format")
        names, own_codes = symbol_reader.read(frame)
        codes = np.array([symbols.setdefault(name or None, len(symbols)) for name in names], int)
        values = _values(frame, mark)
        in_decimals |= {role for role in _NUMBERS if _has_percent_sign(frame, role)}
        keys.append(np.stack([codes[own_codes], days, clocks, frame.lines])[:, frame.good])
        numbers.append(values[:, frame.good])
        problems += frame.problems
    codes, days, clocks, lines = np.concatenate(keys, axis=1)
    values = np.concatenate(numbers, axis=1)
    if np.isnan(values).all():
        seen = symbol_reader.seen.values()
        if options.symbol and seen and options.symbol not in seen:
            raise VolstreamError(f"{source.name} has no {options.symbol!r}, only {listed(seen)}")
        fault = next((problem for problem in problems if problem.is_fault), None)
        raise VolstreamError(
            f"no row can be used: {fault}" if fault else f"{source.name} holds no daily measures"
        )
    close = heading.names[heading.positions["close"]] if "close" in heading.positions else ""
    by_role = dict(zip(_NUMBERS, values, strict=True))
    adjusted = "adj" in simplified(close) and "unadj" not in simplified(close)
    said = "dates as written"
    if (in_utc := clocks != ABSENT).any():
        times = days[in_utc] * DAY + clocks[in_utc]
        days[in_utc], said = days_of_instants(times, zone, options.calendar)
    layout = "/".join(role for role in _NUMBERS if role in heading.positions)
    reading = Inferred(source.name, f"{layout} columns", said)
    return DayRows(
        reading, list(symbols), codes, days, lines, by_role, in_decimals, adjusted, problems
    )


def _values(frame: Frame, mark: DecimalMark) -> Floats:
    """A row for each role. Days that give no value at all, such as holidays, are left out."""
    values = np.full((len(_NUMBERS), len(frame)), np.nan)
    by_role = dict(zip(_NUMBERS, values, strict=True))
    for role in by_role.keys() & frame.columns.keys():
        by_role[role][:] = parse_numbers(frame.columns[role], mark)
    frame.good &= ~np.isnan(values).all(axis=0)
    for role, own in by_role.items():
        faults = [(np.isinf(own), "is not a number")]
        if role in _PRICES:
            faults.append((own <= 0, "is not a positive number"))
        elif role != "ret":
            faults.append((own < 0, "is negative"))
        if role == "low":
            faults.append((own > by_role["high"], "is above the high"))
        for rows, fault in faults:
            frame.report(rows & ~np.isnan(own), "bad_value", role, f"{fault}, and is left unknown")
            own[rows] = np.nan
    return values


def _has_percent_sign(frame: Frame, role: str) -> bool:
    if role not in frame.columns or not is_text(column := frame.columns[role]):
        return False
    if b"%" not in bytes(column.buffers()[2] or b""):
        return False
    return bool(each_distinct(column, lambda cell: cell.endswith("%"), np.bool_)[frame.good].any())
