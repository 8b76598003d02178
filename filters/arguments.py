"""What users hand to the estimators, checked: columns of numbers, dates, counts and settings."""

import math
import sys
import warnings
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from volstream.filters.base import Floats, Section
from volstream.filters.daily_series import DailySeries, as_daily_series
from volstream.filters.errors import VolstreamError

Dates: TypeAlias = NDArray[np.datetime64]
AnySection = TypeVar("AnySection", bound=Section)

# As a decimal this is 355% a year, and in percent squared 3.5%: no market is typically near it.
MOST_TYPICAL_VARIANCE = 0.05
_SATURDAY = "0000010"
_LEAST_SATURDAYS = 0.1  # of all days; a market that never closes has one in seven


def is_table(data: object) -> bool:
    """A `DailySeries`, or a pandas, polars or Arrow table."""
    kind = type(data)
    return isinstance(data, DailySeries) or hasattr(kind, "columns") or hasattr(kind, "schema")


def days_with(role: str, data: Any) -> DailySeries:
    """A table must have that column. The engine's series may lack it as yet, and warms up."""
    series = as_daily_series(data, role)
    if series is not data and np.isnan(getattr(series, role)).all():
        sources = {"log_range": ", nor high and low", "ret": ", nor close"}.get(role, "")
        raise VolstreamError(f"the table has no {role}{sources}, which this model needs")
    return series


def pandas_index(data: Any) -> Any:
    """That of a pandas Series or DataFrame, and None for anything else."""
    pandas = sys.modules.get("pandas")
    return data.index if pandas and isinstance(data, pandas.Series | pandas.DataFrame) else None


def numbers(name: str, values: Any) -> Floats:
    """A flat, writable copy, with NaN for what is null. A table must have a single column."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mMc":
            raise TypeError(f"they are {array.dtype}")
        array = np.array(values, np.float64, ndmin=1)
    except (TypeError, ValueError) as error:
        raise VolstreamError(f"{name} must be one column of numbers: {error}") from None
    if is_table(values) and array.shape[1:] == (1,):
        return array.ravel()
    if array.ndim != 1:
        raise VolstreamError(f"{name} must be one column of numbers, not of shape {array.shape}")
    return array


def dates_of(values: Any) -> Dates:
    """Each stamp's date in its own zone."""
    if hasattr(values, "to_pandas"):  # polars and Arrow would hand numpy their stamps in UTC
        values = values.to_pandas()
    if getattr(getattr(values, "dtype", None), "tz", None):
        values = getattr(values, "dt", values).tz_localize(None)
    elif hasattr(values, "to_timestamp") and hasattr(values, "freqstr"):
        values = values.to_timestamp()
    try:
        given = np.array(values, ndmin=1)
        if given.dtype.kind in "iuf" and given.size and not 0 <= given.max() < 100_000:
            raise ValueError("a number must count days from 1970")
        if given.dtype == object:
            given = np.array([d.date() if hasattr(d, "tzinfo") else d for d in given], object)
        return given.astype("datetime64[D]")
    except (TypeError, ValueError) as error:
        raise VolstreamError(f"cannot read the dates; write them as 2024-03-04: {error}") from None


def require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise VolstreamError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_positive(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise VolstreamError(f"{name} must be a positive number, not {value!r}")


def settings_of(kind: type[AnySection], given: object) -> AnySection:
    if not isinstance(given, kind):
        raise VolstreamError(f"settings must be {kind.__name__}(...), not {given!r}")
    return given


def sessions_a_year(told: float | None, dates: Dates | None) -> float:
    """As told; or else 252, unless the dates show a market that trades every day."""
    if told is not None:
        require_positive("sessions_per_year", told)
        return told
    if dates is None or np.is_busday(dates, _SATURDAY).sum() <= _LEAST_SATURDAYS * len(dates):
        return 252.0
    text = "the dates include weekends, so a year is taken as 365 sessions; give sessions_per_year"
    warnings.warn(text, stacklevel=3)
    return 365.0
