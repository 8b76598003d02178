"""The rows of a daily file, with their values as written."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pyarrow as pa

from volstream.feeds.files.columns import DAILY, simplified
from volstream.feeds.files.frame import Frame, is_text
from volstream.feeds.files.options import BadRow, FileOptions
from volstream.feeds.files.sources import ByteSource
from volstream.feeds.files.tables.opening import (
    apply_filters,
    drop_repeated_headers,
    look_ahead,
    open_table,
)
from volstream.feeds.files.values.dates import Order
from volstream.feeds.files.values.numbers import DecimalMark, find_decimal_mark, parse_numbers
from volstream.feeds.files.values.stamps import ABSENT, DAY, parse_stamps
from volstream.feeds.files.values.symbols import SymbolReader, listed
from volstream.feeds.files.values.times import date_order
from volstream.feeds.files.values.zones import parse_zone, utc_offsets
from volstream.filters.base import Floats, Ints
from volstream.filters.daily_series import MEASURES
from volstream.filters.errors import VolstreamError

_CHUNK_SIZE = 1 << 20
_PRICES = ("close", "high", "low")
_NUMBERS = (*MEASURES, "ret", "log_range", "trades", *_PRICES)


@dataclass
class DayRows:
    """Equal-length columns, in the file's order."""

    path: str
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
    heading, order = table.heading, date_order(table, options)
    mark = options.decimal or find_decimal_mark(
        look_ahead(table.preview), _NUMBERS, table.likely_decimal
    )
    zone = parse_zone(options.timezone) if options.timezone else None
    symbol_reader = SymbolReader(options.symbol)
    symbols: dict[str | None, int] = {}
    in_decimals = set(_NUMBERS if heading.layout.in_decimals else ())
    problems: list[BadRow] = []
    keys, numbers = [np.zeros((3, 0), np.int64)], [np.zeros((len(_NUMBERS), 0))]
    for frame in table.read(_CHUNK_SIZE):
        days = _days(frame, order, zone)
        drop_repeated_headers(frame, days == ABSENT, heading)
        apply_filters(frame, heading.layout)
        frame.reject(days == ABSENT, "bad_time", "date", "is not a date")
        names, own_codes = symbol_reader.read(frame)
        codes = np.array([symbols.setdefault(name or None, len(symbols)) for name in names], int)
        values = _values(frame, mark)
        in_decimals |= {role for role in _NUMBERS if _has_percent_sign(frame, role)}
        keys.append(np.stack([codes[own_codes], days, frame.lines])[:, frame.good])
        numbers.append(values[:, frame.good])
        problems += frame.problems
    codes, days, lines = np.concatenate(keys, axis=1)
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
    return DayRows(
        source.name, list(symbols), codes, days, lines, by_role, in_decimals, adjusted, problems
    )


def _days(frame: Frame, order: Order | None, zone: tzinfo | None) -> Ints:
    """Each date as it is written. An instant has the date that it falls on in its own zone."""
    column = frame.columns["date"]
    stamps = parse_stamps(column, order, dates=True)
    if zone is None and pa.types.is_timestamp(column.type) and column.type.tz:
        zone = parse_zone(column.type.tz)
    if zone is not None and (in_utc := stamps.offset == 0).any():
        times = stamps.day[in_utc] * DAY + stamps.clock[in_utc]
        # The second pass corrects the first near a clock change.
        local = times + utc_offsets(times + utc_offsets(times, zone)[0], zone)[0]
        stamps.day[in_utc] = local // DAY
    return stamps.day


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
    rows = np.flatnonzero(frame.good).tolist()
    return any(frame.cell(role, row).endswith("%") for row in rows)
