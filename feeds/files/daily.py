"""Daily files as one series for each symbol."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from volstream.feeds.files.day_rows import DayRows, read_day_rows
from volstream.feeds.files.options import BadRow, FileOptions, OnBadRow, Units, report_bad_rows
from volstream.feeds.files.sources import open_sources
from volstream.feeds.files.values.units import return_divisor, variance_divisor
from volstream.filters.base import Floats, Ints
from volstream.filters.daily_series import MEASURES, DailySeries
from volstream.filters.errors import VolstreamError

_SPLITS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
# How far the day's own move may take a return from a split's ratio.
_SPLIT_TOLERANCE = 0.08
# Of high over low. A slipped digit gives 10 or more; GameStop's wildest day in 2021 had 4.3.
_WIDEST_RANGE = 5


def read_daily(
    path: str | Path,
    options: FileOptions = FileOptions(),
    *,
    units: Units = "auto",
    on_bad_row: OnBadRow | None = None,
) -> dict[str | None, DailySeries]:
    """The file's series by symbol, in decimals. The key is None where nothing names one.

    Bad rows and values go to `on_bad_row`; without it, the first raises `VolstreamError`.
    """
    source, *others = open_sources(path)
    if others:
        raise VolstreamError(f"{path} holds {len(others) + 1} files; unzip it and give one")
    rows = read_day_rows(source, options)
    by_symbol = dict(_days_by_symbol(rows))
    _add_returns(rows, by_symbol, units)
    values = rows.values
    given = [role for role in MEASURES if not np.isnan(values[role]).all()]
    if variances := [role for role in given if role not in rows.in_decimals]:
        divisor = 1e4 if units == "percent" else 1.0
        if units == "auto":
            columns = [values[role] for role in given]
            known = np.select([~np.isnan(column) for column in columns], columns, np.nan)
            divisor = variance_divisor(rows.path, known, values["ret"])
        for role in variances:
            values[role] = values[role] / divisor
    ranges = np.log(values["high"]) - np.log(values["low"])
    values["log_range"] = np.where(np.isnan(values["log_range"]), ranges, values["log_range"])
    _drop_absurd_ranges(rows)
    report_bad_rows(sorted(rows.problems, key=lambda problem: problem.line), on_bad_row)
    measures = (*MEASURES, "ret", "log_range", "trades")
    return {
        symbol: DailySeries.of(rows.days[own], **{role: values[role][own] for role in measures})
        for symbol, own in by_symbol.items()
    }


def _days_by_symbol(rows: DayRows) -> Iterator[tuple[str | None, Ints]]:
    """Each symbol's rows, oldest first, with each day once."""
    table = np.column_stack(list(rows.values.values()))
    order = np.lexsort((rows.days, rows.codes))
    for own in np.split(order, np.flatnonzero(np.diff(rows.codes[order])) + 1):
        if not len(own):
            continue
        repeats = np.flatnonzero(np.diff(rows.days[own]) == 0) + 1
        for first, again in zip(own[repeats - 1], own[repeats], strict=True):
            day, line = np.datetime64(int(rows.days[first]), "D"), int(rows.lines[again])
            if not np.array_equal(table[first], table[again], equal_nan=True):
                raise VolstreamError(
                    f"{rows.path}, line {line}: {day} is on line {rows.lines[first]} too, with "
                    "other values; give one row a day for each symbol (--column symbol=NAME)"
                )
            rows.problems.append(BadRow(rows.path, line, "repeated", f"{day} is repeated"))
        yield rows.symbols[rows.codes[own[0]]], np.delete(own, repeats)


def _drop_absurd_ranges(rows: DayRows) -> None:
    ranges = rows.values["log_range"]
    for row in np.flatnonzero(ranges > np.log(_WIDEST_RANGE)).tolist():
        text = f"the high is over {_WIDEST_RANGE} times the low; the range is left unknown"
        rows.problems.append(BadRow(rows.path, int(rows.lines[row]), "bad_value", text))
        ranges[row] = np.nan


def _add_returns(rows: DayRows, by_symbol: dict[str | None, Ints], units: Units) -> None:
    """Makes the returns decimals, or works them out from the closes if the file has none."""
    returns = rows.values["ret"]
    if np.isnan(returns).all():
        for own in by_symbol.values():
            returns[own] = _from_closes(rows, own)
    elif "ret" not in rows.in_decimals and units != "decimal":
        returns /= 100.0 if units == "percent" else return_divisor(rows.path, returns)


def _from_closes(rows: DayRows, own: Ints) -> Floats:
    returns: Floats = np.diff(np.log(rows.values["close"][own]), prepend=np.nan)
    if not rows.adjusted:
        distances = np.abs(np.abs(returns)[:, None] - _SPLITS).min(axis=1)
        for day in np.flatnonzero(distances < _SPLIT_TOLERANCE).tolist():
            text = (
                f"close is {np.exp(returns[day]):.3g} times the day before's, as after a split; "
                "its return is left unknown"
            )
            rows.problems.append(BadRow(rows.path, int(rows.lines[own[day]]), "split", text))
            returns[day] = np.nan
    return returns
