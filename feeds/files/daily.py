"""Daily files and tables as one series for each symbol."""

import os
import warnings
from typing import Any, get_args

import numpy as np

from volstream.feeds.calendars import get_calendar
from volstream.feeds.calendars.trade_dates import days_of_instants, describe_span
from volstream.feeds.files.columns import DAILY
from volstream.feeds.files.evidence.days import (
    as_the_closes_show,
    follows,
    is_adjusted,
    log_returns,
)
from volstream.feeds.files.evidence.sample import spare_places, spare_role, with_spares
from volstream.feeds.files.frame import Frame, distinct, grouped, has_byte
from volstream.feeds.files.memory import advice_as_keywords, in_python_terms, is_path, sources_of
from volstream.feeds.files.options import (
    FILTERED,
    BadRow,
    FileOptions,
    Inferred,
    OnBadRow,
    OnInferred,
    report_bad_rows,
    with_keywords,
)
from volstream.feeds.files.tables.opening import open_table
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.text import quoted
from volstream.feeds.files.values.numbers import DecimalMark, find_decimal_mark, read_numbers
from volstream.feeds.files.values.stamps import ABSENT, DAY, CivilTimes
from volstream.feeds.files.values.symbols import SymbolReader, listed
from volstream.feeds.files.values.times import NOT_A_DATE, StampReader
from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.tables import BySymbol
from volstream.filters.inputs.daily_checks import absurd_ranges, false_returns, require_daily
from volstream.filters.inputs.daily_series import (
    MEASURES,
    SHAPE_COLUMNS,
    DailySeries,
    unchecked_series,
)
from volstream.filters.inputs.daily_units import to_decimals
from volstream.filters.inputs.units import Units

_KEPT = (*MEASURES, "ret", "log_range", "trades", *SHAPE_COLUMNS)
_PRICES = ("close", "high", "low")
_NUMBERS = (*_KEPT, *_PRICES)
# No return in any unit, but the marks for a missing one: -99.99 and -999 in Kenneth French's
# library, and CRSP's codes.
_MARKS_FROM, _CRSP_MARKS = -99.0, (-66.0, -77.0, -88.0)
_Values = dict[str, Floats]


def read_daily(
    path: Any,
    options: FileOptions = FileOptions(),
    *,
    units: Units = "auto",
    on_bad_row: OnBadRow | None = None,
    on_inferred: OnInferred | None = None,
    **keywords: Any,
) -> BySymbol[str | None, DailySeries]:
    """Daily rows as a `DailySeries` for each symbol: oldest first, and in decimals.

    Parameters
    ----------
    path
        A file, or a pandas, polars or Arrow table. Columns are found by their names, and an index
        counts as one. A pandas Series holds variances, unless its name says otherwise.
    options, **keywords
        What the data does not say about itself: `FileOptions`, or its fields as keywords.
    units
        Of the variances and returns, such as "decimal" or "percent". "auto" goes by their size.
    on_bad_row
        Hears of each `BadRow`. Without it, the first raises `VolstreamError`.
    on_inferred
        Hears which columns, zone and units were found.

    Returns
    -------
    The series by symbol, with `to_frame()`. The key is None where nothing names one.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"date": ["2024-01-03", "2024-01-02"], "rv": [2e-4, 1e-4]})
    >>> read_daily(table, symbol="SPY")["SPY"].rv.tolist()
    [0.0001, 0.0002]
    """
    options = with_keywords(options, keywords)
    if units not in get_args(Units):
        raise VolstreamError(f"units must be one of {', '.join(get_args(Units))}, not {units!r}")
    with advice_as_keywords(not is_path(path)):
        return _read(path, "rv", options, units, on_bad_row, on_inferred)


def read_unattended(
    data: Any, options: FileOptions = FileOptions(), units: Units = "auto", role: str = "rv"
) -> BySymbol[str | None, DailySeries]:
    """For a caller without callbacks: what was changed or doubted comes as a warning."""

    def on_bad_row(row: BadRow) -> None:
        if row.is_fault:
            raise VolstreamError(f"{row}; on_bad_row=print skips such rows")
        if row.reason not in FILTERED:
            warnings.warn(in_python_terms(str(row)), stacklevel=2)

    def on_inferred(reading: Inferred) -> None:
        if units == "auto" and "percent" in reading.unit:
            warnings.warn(f"{reading.path} has {reading.unit}; results are decimals", stacklevel=2)

    try:
        return _read(data, role, options, units, on_bad_row, on_inferred)
    except VolstreamError as error:
        text = in_python_terms(str(error))
        raise VolstreamError(text + " (in read_daily)" * ("=" in text)) from None


def _read(
    data: Any,
    role_of_series: str,
    options: FileOptions,
    units: Units,
    on_bad_row: OnBadRow | None,
    on_inferred: OnInferred | None,
) -> BySymbol[str | None, DailySeries]:
    source, *others = sources = sources_of(data, DAILY, options, role_of_series)
    if others:
        archive = os.path.commonpath([own.name for own in sources])
        raise VolstreamError(f"{archive} holds {len(sources)} files; unzip it and give one")
    table = open_table(source, DAILY, options)
    stamp_reader, symbol_reader = StampReader(table, options), SymbolReader(options.symbol)
    mark = options.decimal or find_decimal_mark(table, _NUMBERS)
    rivals = [] if "close" in options.columns else _like_closes(table, mark)
    frame = with_spares(table, rivals).read_whole()
    stamps = stamp_reader.stamps(frame)
    frame.drop_repeated_headers(stamps.day == ABSENT)
    frame.apply_filters()
    frame.reject(stamps.day == ABSENT, "bad_time", "date", NOT_A_DATE)
    symbols, codes = symbol_reader.read(frame)
    values = _values(frame, mark)
    if all(np.isnan(own).all() for own in values.values()):
        if options.symbol and (seen := symbol_reader.seen.values()) and options.symbol not in seen:
            raise VolstreamError(f"{frame.path} has no {options.symbol!r}, only {listed(seen)}")
        if fault := next((row for row in frame.problems if row.is_fault), None):
            raise VolstreamError(f"no row can be used: {fault}")
        raise VolstreamError(f"{frame.path} holds no daily measures")
    days, zone = _days(frame, stamps, options)
    by_symbol = {
        symbols[code] or None: _each_day_once(frame, rows, days, values)
        for code, rows in grouped(codes, frame.good)
    }
    per_year = get_calendar(options.calendar).sessions_per_year if options.calendar else 252
    series = list(by_symbol.values())
    adjusted = _take_adjusted(frame, rivals, series, values, mark)
    unit = _complete(frame, series, days, values, units, per_year, bool(adjusted))
    if on_inferred:
        layout = "/".join(role for role in _NUMBERS if role in frame.columns)
        span = describe_span(days[frame.good], options.calendar)
        on_inferred(Inferred(frame.path, f"{layout} columns{adjusted}", zone, unit, "daily", span))
    report_bad_rows(frame.problems, on_bad_row)
    return BySymbol(
        (symbol, unchecked_series(days[rows], {role: values[role][rows] for role in _KEPT}))
        for symbol, rows in by_symbol.items()
    )


def _values(frame: Frame, mark: DecimalMark) -> _Values:
    """By role, and NaN where unknown. Days without any value, such as holidays, are left out."""
    values = {r: np.where(frame.good, read_numbers(frame, r, mark), np.nan) for r in _NUMBERS}
    frame.good &= ~np.isnan(list(values.values())).all(axis=0)
    for role, own in values.items():
        faults = [(np.isinf(own), "is not a number")]
        if role in _PRICES:
            faults.append((own <= 0, "is not a positive number"))
        elif role != "ret":
            faults.append((own < 0, "is negative"))
        if role == "ret":
            is_mark = (own <= _MARKS_FROM) & np.isfinite(own) | np.isin(own, _CRSP_MARKS)
            frame.report(is_mark, "missing_mark", role, "marks a missing value")
            own[is_mark] = np.nan
        if role == "low":
            faults.append((own > values["high"], "is above the high"))
        for rows, fault in faults:
            frame.report(rows & ~np.isnan(own), "bad_value", role, f"{fault}, and is left unknown")
            own[rows] = np.nan
    return values


def _days(frame: Frame, stamps: CivilTimes, options: FileOptions) -> tuple[Ints, str]:
    """Each row's day, and how it was found: a stamp in UTC may be of another day elsewhere."""
    days, said = stamps.day, "dates as written"
    if (in_utc := frame.good & (stamps.offset == 0) & (stamps.clock != ABSENT)).any():
        zone = options.timezone or getattr(frame.columns["date"].type, "tz", None)
        times = days[in_utc] * DAY + stamps.clock[in_utc]
        days[in_utc], said = days_of_instants(times, zone, options.calendar)
    return days, said


def _each_day_once(frame: Frame, rows: Ints, days: Ints, values: _Values) -> Ints:
    """One symbol's rows, oldest first."""
    rows = rows[np.argsort(days[rows], kind="stable")]
    repeats = np.flatnonzero(np.diff(days[rows]) == 0) + 1
    for first, again in zip(rows[repeats - 1], rows[repeats], strict=True):
        day = np.datetime64(int(days[first]), "D")
        one, other = ([own[row] for own in values.values()] for row in (first, again))
        if not np.array_equal(one, other, equal_nan=True):
            raise VolstreamError(
                f"{frame.path}, line {frame.lines[again]}: {day} is on line {frame.lines[first]} "
                "too, with other values; give one row a day for each symbol (--column symbol=NAME)"
            )
        frame.note(again, "repeated", f"{day} is repeated")
    return np.delete(rows, repeats)


def _like_closes(table: Table, mark: DecimalMark) -> list[int]:
    """The unused columns that move as the closes do in the first rows."""
    roles, spares = table.heading.positions, spare_places(table)
    if (
        "close" not in roles
        or not spares
        or not (frame := with_spares(table, spares).first_frame())
    ):
        return []
    symbols = distinct(frame.columns["symbol"])[1] if "symbol" in roles else np.zeros(len(frame))
    series = [rows for _, rows in grouped(symbols, frame.good)]
    closes = log_returns(read_numbers(frame, "close", mark), series)
    others = (log_returns(read_numbers(frame, spare_role(p), mark), series) for p in spares)
    is_short = 2 * len(series) > len(frame)  # so many symbols that the first rows show no move
    return [p for p, own in zip(spares, others, strict=True) if is_short or follows(own, closes)]


def _take_adjusted(
    frame: Frame, rivals: list[int], series: list[Ints], values: _Values, mark: DecimalMark
) -> str:
    """Puts an adjusted close in the close's place, whatever its name. Says so."""
    for place in rivals:
        other = read_numbers(frame, spare_role(place), mark)
        if is_adjusted(log_returns(other, series), log_returns(values["close"], series)):
            values["close"] = other
            return f", adjusted closes in {quoted(frame.heading.names[place])}"
    return ""


def _complete(
    frame: Frame,
    series: list[Ints],
    days: Ints,
    values: _Values,
    units: Units,
    per_year: float,
    adjusted: bool,
) -> str:
    """Adds the returns and ranges that prices give, and makes all decimals. Says what they were."""
    in_decimals = {role for role in _NUMBERS if _is_decimal(frame, role)}
    ranges, of_closes, said = values["log_range"], log_returns(values["close"], series), ""
    np.copyto(ranges, np.log(values["high"]) - np.log(values["low"]), where=np.isnan(ranges))
    try:
        if np.isnan(values["ret"]).all():
            values["ret"], close = of_closes, frame.heading.simple_name("close")
            adjusted = adjusted or ("adj" in close and "unadj" not in close)
            in_decimals.add("ret")
            for rows in series:
                own = ranges[rows] if adjusted else None
                for day, text in false_returns(of_closes[rows], own).items():
                    frame.note(rows[day], "split", text)
                    of_closes[rows[day]] = np.nan
        elif "rv" not in in_decimals and (shown := as_the_closes_show(values["ret"], of_closes)):
            values["ret"], said = shown
            in_decimals.add("ret")
        if "rv" not in in_decimals:  # replay's own days may well be a week apart
            require_daily([days[rows] for rows in series])
        unit = to_decimals(values, in_decimals, units, per_year)
    except VolstreamError as error:
        raise VolstreamError(f"{frame.path}: {error}") from None
    for row, text in absurd_ranges(ranges).items():
        frame.note(row, "bad_value", text)
        ranges[row] = np.nan
    return ", ".join(filter(None, (said, unit)))


def _is_decimal(frame: Frame, role: str) -> bool:
    """Whether that is known by now: from the layout, or because percent signs have been read."""
    if role in frame.columns and has_byte(frame.columns[role], b"%"):
        return bool(frame.where(role, lambda cell: cell.endswith("%"))[frame.good].any())
    return frame.heading.layout.in_decimals
