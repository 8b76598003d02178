"""One symbol's days, from whatever a caller hands to an estimator."""

from typing import Any

import numpy as np

from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import DailySeries, oldest_first


def as_daily_series(data: Any, role: str = "rv") -> DailySeries:
    """From a `DailySeries`, or from anything that `read_daily` takes or gives.

    A pandas Series is the column `role`, unless its name says otherwise.
    """
    if isinstance(data, DailySeries):
        return oldest_first(data) if np.any(data.date[1:] < data.date[:-1]) else data
    if not isinstance(data, dict):
        from volstream.feeds.files.daily import read_unattended  # the daemon needs no pyarrow

        data = read_unattended(data, role=role)
    if not data or not all(isinstance(days, DailySeries) for days in data.values()):
        raise VolstreamError("expected a DailySeries or a table, not a dict of other things")
    if len(data) > 1:
        names = ", ".join(map(repr, list(data)[:5]))
        raise VolstreamError(
            f"a model takes one symbol's days, not {len(data)}: pick among {names}"
        )
    days: DailySeries = next(iter(data.values()))
    return days


def days_with(role: str, data: Any) -> DailySeries:
    """A table must have that column. The engine's series may lack it as yet, and warms up."""
    series = as_daily_series(data, role)
    if series is not data and np.isnan(getattr(series, role)).all():
        sources = {"log_range": ", nor high and low", "ret": ", nor close"}.get(role, "")
        raise VolstreamError(f"the table has no {role}{sources}, which this model needs")
    return series
