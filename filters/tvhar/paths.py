"""What the paths of the daily forecasters share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.results import DailyPath
from volstream.filters.core.summary import Summary, summary_of
from volstream.filters.tvhar.levels import ForecastFields, Levels
from volstream.filters.tvhar.result import Forecast


@dataclass(frozen=True, slots=True, repr=False)
class ForecastPath(DailyPath):
    """Each day's log measure, and the forecast made the day before. NaN where unknown."""

    observed: Floats
    """The log of each day's measure."""
    forecast: Floats
    """Its expected value, as of the day before."""
    variance: Floats
    """The variance of that forecast's error."""
    # For annualized figures. The engine's paths need neither.
    _levels: Levels | None = field(default=None, kw_only=True, compare=False)
    _next: Forecast | None = field(default=None, kw_only=True, compare=False)

    @property
    def log_likelihood(self) -> Floats:
        """Each day's log predictive density."""
        errors = self.observed - self.forecast
        return np.asarray(-0.5 * (np.log(2 * np.pi * self.variance) + errors**2 / self.variance))

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {
            "observed": self.observed,
            "forecast": self.forecast,
            "variance": self.variance,
            "log_likelihood": self.log_likelihood,
        }
        if (levels := self._levels) is None:
            return columns
        days = list(map(levels.fields, self.forecast.tolist(), self.variance.tolist()))
        columns["status"] = [day.status for day in days]
        yearly = levels.annualized(1.0) if levels.in_decimals else np.nan
        columns["observed_annualized"] = yearly * np.exp(self.observed / 2)
        for name in ForecastFields._fields[ForecastFields._fields.index("lower") :]:
            columns[name] = np.array([getattr(day, name) for day in days], np.float64)
        return columns

    def _summary(
        self, title: str, headers: Sequence[str], rows: Sequence[Sequence[object]]
    ) -> Summary:
        scored = ~np.isnan(errors := self.observed - self.forecast)
        ahead = self._next
        facts: dict[str, object] = {
            "Status": ahead and ahead.status,
            "Reason": ahead and ahead.reason,
            "Sample": self._sample(),
            "Days left out": int(np.isnan(self.observed).sum()) or None,
            "Days forecast": int(scored.sum()),
        }
        if scored.any():
            facts["Mean squared error"] = float(np.mean(errors[scored] ** 2))
            facts["Log likelihood"] = float(self.log_likelihood[scored].sum())
        if ahead and ahead.status == "ok":
            interval = f"{ahead.lower_annualized:.1f} to {ahead.upper_annualized:.1f}"
            facts["Next session"] = f"{ahead.forecast_annualized:.1f}% a year ({interval})"
        return summary_of(title, facts, headers, rows)
