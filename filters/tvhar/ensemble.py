"""An average of TV-HARs over lambdas and variants, weighted by recent predictive likelihood.

Every constant here and in `predictors` was chosen on Dow stocks before 2014, and those of the
session's shape on the first year of four files of minute bars.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volstream.feeds.files.given_days import as_daily_series
from volstream.filters.core import format_1
from volstream.filters.core.base import Floats, Records, Snapshot
from volstream.filters.core.regression import NOISE_FLOOR
from volstream.filters.core.results import Results
from volstream.filters.core.state import Stored
from volstream.filters.core.summary import Summary
from volstream.filters.inputs.arguments import Dates, dates_of
from volstream.filters.inputs.daily_series import SHAPE_COLUMNS
from volstream.filters.tvhar.bank import logs
from volstream.filters.tvhar.ensemble_days import (
    DAYS_NEEDED,
    EnsembleDays,
    EnsembleRows,
    calendar_of,
    dates_from,
    look_ahead,
    run_members,
)
from volstream.filters.tvhar.inputs import DailyEstimator
from volstream.filters.tvhar.levels import furthest
from volstream.filters.tvhar.members import MEMBERS, first_members, widened
from volstream.filters.tvhar.paths import ForecastPath
from volstream.filters.tvhar.predictors import MEMORY, NAMES
from volstream.filters.tvhar.result import EnsembleState, Horizon
from volstream.filters.tvhar.settings import TVHARSettings

_FIRST_NOISE = 0.3
HORIZON_DAYS = (1, 5, 22)


@dataclass(frozen=True, slots=True, repr=False)
class EnsemblePath(ForecastPath):
    """What `Ensemble.run` gives: each day's forecast, and what it was made from.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(500)["SIM"]
    >>> frame = Ensemble().run(days).to_frame()
    >>> round(float(frame.filter(like="weights.").iloc[-1].sum()), 6)
    1.0
    """

    base: Floats
    """A member's forecast is this plus its coefficients times `predictors`."""
    predictors: Floats
    """A column for each predictor; `to_frame()` names them."""
    weights: Floats
    """Each member's share of the forecast; `to_frame()` names them."""

    def summary(self) -> Summary:
        """The status, the sample, and the members' last weights, as text."""
        is_warm = len(self.forecast) and not np.isnan(self.forecast[-1])
        rows = list(zip(MEMBERS, self.weights[-1].tolist(), strict=True)) if is_warm else []
        return self._summary("Ensemble of time-varying HARs", ("Variant/lambda", "Weight"), rows)

    def _columns(self) -> dict[str, Any]:
        columns = ForecastPath._columns(self) | {"base": self.base}
        for field, names in (("predictors", NAMES), ("weights", MEMBERS)):
            named = zip(names, getattr(self, field).T, strict=True)
            columns |= {f"{field}.{name}": column for name, column in named}
        return columns


class Ensemble(DailyEstimator):
    """Forecasts tomorrow's log variance from whichever daily measures and dates are known.

    Parameters
    ----------
    settings : of these it heeds `measure`, `interval` and `session_shape`.
    sessions_per_year : for annualized figures. By default 252, or 365 if the dates have weekends.

    References
    ----------
    Its members extend eqs. 2 and 6 of
    Grassi and Santucci de Magistris (2013), "It's All About Volatility of Volatility: Evidence
    from a Two-Factor Stochastic Volatility Model". Their average is volstream's own.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(500)["SIM"]
    >>> model = Ensemble()
    >>> path = model.run(days)
    >>> state = model.state()
    >>> state.status, state.days
    ('ok', 500)
    """

    _memory: Stored[Records]
    _members: Stored[Records]
    _noise: Stored[Floats]  # recent and long-run mean squared error
    _from_format_1 = staticmethod(format_1.ensemble)

    def __init__(
        self, settings: TVHARSettings = TVHARSettings(), sessions_per_year: float | None = None
    ) -> None:
        super().__init__(settings, sessions_per_year, DAYS_NEEDED)
        self._memory = np.zeros(1, MEMORY)
        self._members = first_members()
        self._noise = np.full(2, _FIRST_NOISE)

    def __repr__(self) -> str:
        return self._described(int(self._memory["days"][0]))

    def update(
        self,
        rv: float,
        bpv: float = math.nan,
        ret: float = math.nan,
        date: str | None = None,
        measure: float | None = None,
        *,
        quarticity: float = math.nan,
        semivariance_down: float = math.nan,
        rv_last_hour: float = math.nan,
    ) -> None:
        """Learn from one day. `state` then forecasts the next, given its date."""
        self.run(
            rv,
            bpv,
            ret,
            date,
            measure,
            quarticity=quarticity,
            semivariance_down=semivariance_down,
            rv_last_hour=rv_last_hour,
        )

    def run(
        self,
        rv: Any,
        bpv: ArrayLike | None = None,
        ret: ArrayLike | None = None,
        date: ArrayLike | None = None,
        measure: ArrayLike | None = None,
        *,
        quarticity: ArrayLike | None = None,
        semivariance_down: ArrayLike | None = None,
        rv_last_hour: ArrayLike | None = None,
    ) -> EnsemblePath:
        """Learn from many days at once, exactly as `update` would.

        Parameters
        ----------
        rv : each day's decimal variance, as an array or a Series; or a `DailySeries` or a pandas,
            polars or Arrow table with all the columns, which is read as a daily file is.
        bpv, ret : each day's bipower variation, and its decimal log return.
        date : each day's date; by default the index of a Series. Dated days are put in order.
        measure : what is forecast; by default `bpv` if the settings name that, and else `rv`.
        quarticity, semivariance_down, rv_last_hour : as in `DailySeries`.
        """
        shape = dict(zip(SHAPE_COLUMNS, (quarticity, semivariance_down, rv_last_hour), strict=True))
        given = {"rv": rv, "bpv": bpv, "ret": ret, "measure": measure, **shape}
        columns, dates, index = self._admit(given, date)
        path = self._learn(columns, dates)
        return replace(path, index=index, _levels=self.levels, _next=self.state())

    def _learn(self, columns: dict[str, Floats], dates: Dates | None) -> EnsemblePath:
        days, jump_free = len(next(iter(columns.values()))), self._settings.measure == "bpv"
        # Like jumps, quarticity tells how much of `rv` will pass, and `bpv` has left that out.
        unused = ("quarticity",) * jump_free if self._settings.session_shape else SHAPE_COLUMNS
        measure = "measure" if "measure" in columns else "bpv" if jump_free else "rv"
        # Copies, because kernels are compiled for writable arrays.
        rvs, bpvs, returns, measures, fourths, falls, late = (
            np.array(columns[n], np.float64)
            if n in columns and n not in unused
            else np.full(days, np.nan)
            for n in ("rv", "bpv", "ret", measure, *SHAPE_COLUMNS)
        )
        dates = np.array([None] * days if dates is None else dates, "datetime64[D]")
        observed = logs(measures)
        jumps = np.full(days, np.nan) if jump_free else logs(rvs) - logs(bpvs)
        path = EnsembleRows._make(
            np.full(shape, np.nan)
            for shape in (*[days] * 3, (days, len(NAMES)), (days, len(MEMBERS)))
        )
        inputs = EnsembleDays(
            observed, returns, jumps, rvs, fourths, falls, late, *calendar_of(dates)
        )
        run_members(self._memory, self._members, self._noise, inputs, path)
        return EnsemblePath(observed, **path._asdict())

    def run_series(self, series: Any, measure: ArrayLike | None = None) -> EnsemblePath:
        """`run` with every column of a series or table, and nothing standing in for a measure."""
        series = as_daily_series(series)
        shape = {name: getattr(series, name) for name in SHAPE_COLUMNS}
        return self.run(series.rv, series.bpv, series.ret, series.date, measure, **shape)

    def state(self, origin: str | None = None, target: str | None = None) -> EnsembleState:
        """The forecast for the session dated `target`; without a date, for an average day."""
        path = self._peek(target)
        forecast = float(path.forecast[0])
        weights = dict(zip(MEMBERS, path.weights[0].tolist(), strict=True))
        return EnsembleState(
            *self.levels.fields(forecast, float(path.variance[0])),
            origin,
            target,
            int(self._memory["days"][0]),
            None if math.isnan(forecast) else weights,
        )

    def horizons(
        self, days: tuple[int, ...] = HORIZON_DAYS, target: str | None = None
    ) -> Results[Horizon]:
        """Forecasts for the sessions so many days ahead, of which the first is dated `target`."""
        return self.levels.horizons(days, *self._ahead(furthest(days), target).tolist())

    def _ahead(self, count: int, target: str | None) -> Floats:
        """Rows of forecasts and of their variances, for each session in turn."""
        memory, theta, noise = self.combined()
        first = np.array([None], "datetime64[D]") if target is None else dates_of(target)
        ahead = look_ahead(memory, theta, noise, *calendar_of(dates_from(first, count, memory)))
        ahead[0] += 0.0 if memory["days"][0] >= DAYS_NEEDED else math.nan
        return ahead

    def combined(self) -> tuple[Records, Floats, float]:
        """Its memory, the members' weighted coefficients, and its error's variance."""
        weights = self._peek(None).weights[0]
        variance = max(float(self._noise.mean()), NOISE_FLOOR)
        return self._memory, (weights[:, None] * self._members["theta"]).sum(0), variance

    def _peek(self, date: str | None) -> EnsemblePath:
        """A day without a measure teaches nothing."""
        return self._learn({"rv": np.array([np.nan])}, None if date is None else dates_of(date))

    def _load(self, fields: Snapshot) -> None:
        if "size" in fields.get("members", ()):
            fields = fields | {"members": widened(fields["members"])}
        super()._load(fields)
