"""Daily files as one series for each symbol."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from volstream.feeds.calendars import get_calendar
from volstream.feeds.calendars.trade_dates import describe_span
from volstream.feeds.files.day_rows import DayRows, read_day_rows
from volstream.feeds.files.options import BadRow, FileOptions, OnBadRow, OnInferred, report_bad_rows
from volstream.feeds.files.sources import open_sources
from volstream.filters.base import Ints
from volstream.filters.daily_checks import absurd_ranges, false_returns, require_daily
from volstream.filters.daily_series import MEASURES, DailySeries
from volstream.filters.daily_units import to_decimals
from volstream.filters.errors import VolstreamError
from volstream.filters.units import Units


def read_daily(
    path: str | Path,
    options: FileOptions = FileOptions(),
    *,
    units: Units = "auto",
    on_bad_row: OnBadRow | None = None,
    on_inferred: OnInferred | None = None,
) -> dict[str | None, DailySeries]:
    """The file's series by symbol, in decimals. The key is None where nothing names one.

    Bad rows and values go to `on_bad_row`; without it, the first raises `VolstreamError`.
    """
    source, *others = open_sources(path)
    if others:
        raise VolstreamError(f"{path} holds {len(others) + 1} files; unzip it and give one")
    rows = read_day_rows(source, options)
    by_symbol = dict(_days_by_symbol(rows))
    values = rows.values
    if np.isnan(values["ret"]).all():
        rows.in_decimals.add("ret")
        for own in by_symbol.values():
            values["ret"][own] = returns = np.diff(np.log(values["close"][own]), prepend=np.nan)
            _drop(rows, own, "ret", "split", false_returns(returns, adjusted=rows.adjusted))
    per_year = get_calendar(options.calendar).sessions_per_year if options.calendar else 252
    try:
        if "rv" not in rows.in_decimals:  # replay's own days may well be a week apart
            require_daily([rows.days[own] for own in by_symbol.values()])
        unit = to_decimals(values, rows.in_decimals, units, per_year)
    except VolstreamError as error:
        raise VolstreamError(f"{source.name}: {error}") from None
    ranges = values["log_range"]
    np.copyto(ranges, np.log(values["high"]) - np.log(values["low"]), where=np.isnan(ranges))
    _drop(rows, np.arange(len(ranges)), "log_range", "bad_value", absurd_ranges(ranges))
    if on_inferred:
        span = describe_span(rows.days, options.calendar)
        on_inferred(rows.reading._replace(unit=unit, frequency="daily", span=span))
    report_bad_rows(sorted(rows.problems, key=lambda problem: problem.line), on_bad_row)
    measures = (*MEASURES, "ret", "log_range", "trades")
    return {
        symbol: DailySeries.of(rows.days[own], **{role: values[role][own] for role in measures})
        for symbol, own in by_symbol.items()
    }


def _days_by_symbol(rows: DayRows) -> Iterator[tuple[str | None, Ints]]:
    """Each symbol's rows, oldest first, with each day once."""
    path, table = rows.reading.path, np.column_stack(list(rows.values.values()))
    order = np.lexsort((rows.days, rows.codes))
    for own in np.split(order, np.flatnonzero(np.diff(rows.codes[order])) + 1):
        if not len(own):
            continue
        repeats = np.flatnonzero(np.diff(rows.days[own]) == 0) + 1
        for first, again in zip(own[repeats - 1], own[repeats], strict=True):
            day, line = np.datetime64(int(rows.days[first]), "D"), int(rows.lines[again])
            if not np.array_equal(table[first], table[again], equal_nan=True):
                raise VolstreamError(
                    f"{path}, line {line}: {day} is on line {rows.lines[first]} too, with "
                    "other values; give one row a day for each symbol (--column symbol=NAME)"
                )
            rows.problems.append(BadRow(path, line, "repeated", f"{day} is repeated"))
        yield rows.symbols[rows.codes[own[0]]], np.delete(own, repeats)


def _drop(rows: DayRows, own: Ints, role: str, reason: str, faults: dict[int, str]) -> None:
    for day, text in faults.items():
        rows.problems.append(BadRow(rows.reading.path, int(rows.lines[own[day]]), reason, text))
        rows.values[role][own[day]] = np.nan
