"""What users hand to the estimators, checked: dates, counts and settings."""

import math
import sys
import warnings
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from volstream.filters.core.base import Section
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.columns import calendar_days

Dates: TypeAlias = NDArray[np.datetime64]
AnySection = TypeVar("AnySection", bound=Section)

_SATURDAY = "0000010"
_LEAST_SATURDAYS = 0.1  # of all days; a market that never closes has one in seven


def pandas_index(data: Any) -> Any:
    """That of a pandas Series or DataFrame, and None for anything else."""
    pandas = sys.modules.get("pandas")
    return data.index if pandas and isinstance(data, pandas.Series | pandas.DataFrame) else None


def dates_of(values: Any) -> Dates:
    """A day without a date is NaT, which the models take for an average day."""
    return calendar_days("date", values, missing_ok=True)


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
