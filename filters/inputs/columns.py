"""A caller's columns (lists, numpy, pandas, polars, Arrow) as checked arrays."""

import datetime as dt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.errors import VolstreamError

NANOSECONDS = 1_000_000_000
# Plausible stamps, 1980 to 2100. Over this span epoch s, ms, µs and ns cannot be confused.
EARLIEST_TIME = 315_532_800 * NANOSECONDS
LATEST_TIME = 4_102_444_800 * NANOSECONDS
EPOCH_UNITS = {"s": NANOSECONDS, "ms": 1_000_000, "us": 1_000, "ns": 1}
# Each unit's plausible counts. The usual units of live feeds are tried first.
_SPANS = [(unit, EARLIEST_TIME // unit, LATEST_TIME // unit) for unit in (10**6, 1, 10**3, 10**9)]
_NO_DATE = ("", "None", "NaT", "nan", "<NA>")
_MOST_DAYS = 1_000_000  # since 1970; a larger number is a date such as 20240102, or a mistake


def has_columns(data: object) -> bool:
    """Whether it is a `DailySeries` or a whole table, and not a single column."""
    return hasattr(type(data), "columns") or hasattr(type(data), "schema")


def numbers(name: str, values: Any, count: int | None = None) -> Floats:
    """A flat, writable copy, with NaN for what is null. A table must have a single column.

    With `count`, there must be so many, or one that stands for all.
    """
    try:
        if (column := np.asarray(values)).dtype.kind in "Mmc":
            raise TypeError(f"it holds {column.dtype}")
        column = np.array(values, np.float64, ndmin=1)
    except (TypeError, ValueError) as error:
        raise VolstreamError(f"{name} must be numbers, in one column: {error}") from None
    if has_columns(values) and column.shape[1:] == (1,):
        column = column.ravel()
    if column.ndim != 1:
        raise VolstreamError(f"{name} must be one column of numbers, not of shape {column.shape}")
    if count is not None:
        require_length(name, column, count)
    return column


def require_length(name: str, column: NDArray[Any], count: int) -> None:
    if column.shape not in ((), (1,), (count,)):
        shape = " by ".join(map(str, column.shape))
        raise VolstreamError(f"{name} has {shape} values for {count} rows")


def epoch_unit(count: Any) -> int:
    """Nanoseconds in the one unit that makes this epoch count plausible, or 0."""
    for unit, earliest, latest in _SPANS:
        if earliest <= count < latest:
            return unit
    return 0


def shared_epoch_unit(counts: Ints) -> int:
    """That of them all, or 0. A unit's span is one range, so the two extremes speak for all."""
    unit = epoch_unit(int(counts.min())) if len(counts) else 0
    return unit if unit and unit == epoch_unit(int(counts.max())) else 0


def epoch_nanoseconds(name: str, values: Any) -> Ints:
    """From epoch counts in any unit, datetimes or ISO text. A time without a zone is in UTC."""
    column = _column(name, values)
    if column.dtype.kind in "OU":
        column = _parsed(name, column)
    if column.dtype.kind not in "iufM":
        raise VolstreamError(f"{name} must be datetimes or epoch counts, not {column.dtype}")
    _refuse_missing(name, ~np.isfinite(column))
    if column.dtype.kind == "M":
        return column.astype("datetime64[ns]").astype(np.int64)
    # One unit serves the column, so that a stray stamp stays absurd, and is dropped as such.
    middle = np.partition(column, len(column) // 2)[len(column) // 2].item() if len(column) else 0
    if (unit := epoch_unit(middle)) <= 1:
        return column.astype(np.int64)
    if column.dtype.kind == "f" and column.itemsize < 8:
        raise VolstreamError(f"{name} is {column.dtype}, which rounds an epoch time to minutes")
    column = np.clip(column.astype(np.float64), 0, LATEST_TIME // unit)
    # A float holds today's time to a quarter of a microsecond.
    microseconds: Ints = np.rint(column * (unit // 1000)).astype(np.int64)
    return microseconds * 1000


def calendar_days(name: str, values: Any, *, missing_ok: bool = False) -> NDArray[np.datetime64]:
    """From dates, ISO text or days since 1970. A time with a zone gives its date in that zone."""
    if hasattr(values, "to_timestamp") and hasattr(values, "freqstr"):  # pandas' periods
        values = values.to_timestamp()
    column = _column(name, values)
    if column.dtype.kind == "M":
        if not missing_ok:
            _refuse_missing(name, np.isnat(column))
        # As in files, midnight in UTC is how programs write a bare date.
        if (zone := _zone_of(values)) and np.any(column != column.astype("datetime64[D]")):
            import pandas as pd

            column = pd.DatetimeIndex(column, tz="UTC").tz_convert(zone).tz_localize(None).values
    elif column.dtype.kind not in "iu" or np.any(column > _MOST_DAYS):
        cells, blanks = enumerate(map(str, column.tolist())), _NO_DATE if missing_ok else ()
        column = np.array([None if text in blanks else _day(name, n, text) for n, text in cells])
    return column.astype("datetime64[D]")


def _column(name: str, values: Any) -> NDArray[Any]:
    column = np.asarray(values, "datetime64[ns]") if _zone_of(values) else np.atleast_1d(values)
    if column.ndim != 1:
        raise VolstreamError(f"{name} must be one column; read_ticks and read_daily take tables")
    return column


def _zone_of(values: Any) -> Any:
    """As pandas, polars and Arrow each keep it."""
    kind = getattr(values, "dtype", getattr(values, "type", None))
    kind = getattr(kind, "pyarrow_dtype", kind)
    return getattr(kind, "tz", None) or getattr(kind, "time_zone", None)


def _parsed(name: str, cells: NDArray[Any]) -> NDArray[Any]:
    import pandas as pd

    _refuse_missing(name, pd.isna(cells))
    if not len(cells) or str(cells[0]).replace(".", "", 1).isdecimal():
        parsed = pd.to_numeric(cells, errors="coerce")
    else:
        in_utc = pd.to_datetime(cells, utc=True, format="ISO8601", errors="coerce")
        parsed = in_utc.tz_localize(None)
    if (unread := pd.isna(parsed)).any():
        row = int(unread.argmax())
        raise VolstreamError(
            f"{name}[{row}] is {str(cells[row])!r}, not a time such as 2024-01-02T14:30:00Z; "
            "read_ticks takes a table with other spellings"
        )
    return np.asarray(parsed)


def _day(name: str, row: int, text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text[:10] if text[4:5] == "-" or len(text) == 8 else "")
    except ValueError:
        raise VolstreamError(
            f"{name}[{row}] is {text!r}, not a date such as 2024-01-02; "
            "read_daily takes a table with other spellings"
        ) from None


def _refuse_missing(name: str, missing: NDArray[np.bool_]) -> None:
    if missing.any():
        raise VolstreamError(f"{name}[{missing.argmax()}] is missing; drop the rows without one")
