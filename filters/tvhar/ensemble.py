"""An average of TV-HARs over lambdas and variants, weighted by recent predictive likelihood.

Every constant here and in `predictors` was chosen on Dow stocks before 2014, and those of the
session's shape on the first year of four files of minute bars.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from volstream.filters import format_1
from volstream.filters.base import Estimator, Floats, Ints, Records, Snapshot
from volstream.filters.blocks.records import SessionShape
from volstream.filters.daily_series import SHAPE_COLUMNS, DailySeries
from volstream.filters.errors import VolstreamError
from volstream.filters.jit import kernel
from volstream.filters.state import Stateful, Stored
from volstream.filters.tvhar.filter import ForecastPath, columns, logs
from volstream.filters.tvhar.levels import Levels
from volstream.filters.tvhar.members import MEMBERS, combine, first_members, teach, widened
from volstream.filters.tvhar.predictors import MEMORY, NAMES, NO_DATE, fill_predictors, remember
from volstream.filters.tvhar.regression import NOISE_FLOOR
from volstream.filters.tvhar.results import EnsembleState
from volstream.filters.tvhar.settings import TVHARSettings
from volstream.filters.tvhar.shape import shape_of

DAYS_NEEDED = 22

_FIRST_NOISE = 0.3
_MAX_SURPRISE = 4.0  # in logs: a day 55 times off its forecast is remembered as no further


@dataclass(frozen=True, slots=True)
class EnsemblePath(ForecastPath):
    """Adds what each day's forecast was made from."""

    base: Floats  # a member's forecast is this plus its coefficients times `predictors`
    predictors: Floats
    weights: Floats


class _Days(NamedTuple):
    log_measure: Floats
    ret: Floats
    jump: Floats  # the log of rv over bpv
    rv: Floats
    quarticity: Floats
    semivariance_down: Floats
    rv_last_hour: Floats
    date: Ints
    year_end: NDArray[np.bool_]


class _Path(NamedTuple):
    forecast: Floats
    variance: Floats
    base: Floats
    predictors: Floats
    weights: Floats


@kernel
def _run(memory: Records, members: Records, noise: Floats, days: _Days, path: _Path) -> None:
    """Forecast each day from the weighted members, then let each learn from it."""
    means = np.empty(len(members))
    for day in range(len(days.date)):
        x, date, year_end = days.log_measure[day], days.date[day], days.year_end[day]
        z, seen = path.predictors[day], memory[0]["days"]
        base = fill_predictors(memory[0], date, year_end, z)
        forecast = base + combine(members, z, means, path.weights[day])
        variance = max((noise[0] + noise[1]) / 2, NOISE_FLOOR)
        if seen >= DAYS_NEEDED:
            path.forecast[day], path.variance[day], path.base[day] = forecast, variance, base
        if math.isnan(x):
            continue
        if seen > 0:
            x = min(max(x, forecast - _MAX_SURPRISE), forecast + _MAX_SURPRISE)
            for m in range(len(members)):
                teach(members[m], z, x - base - means[m], variance)
            square = (x - forecast) ** 2
            noise[0] += 0.04 * (square - noise[0])
            noise[1] += max(0.004, 1 / (10 + seen)) * (square - noise[1])
        sums = SessionShape(
            days.quarticity[day], days.semivariance_down[day], days.rv_last_hour[day], 1.0
        )
        shape = shape_of(days.rv[day], sums)
        remember(memory[0], date, year_end, x, days.ret[day], days.jump[day], shape)


class Ensemble(Estimator, Stateful):
    """Forecasts tomorrow's log variance from whichever daily measures and dates are known."""

    _settings: TVHARSettings
    _memory: Stored[Records]
    _members: Stored[Records]
    _noise: Stored[Floats]  # recent and long-run mean squared error
    _from_format_1 = staticmethod(format_1.ensemble)

    def __init__(
        self, settings: TVHARSettings = TVHARSettings(), sessions_per_year: float = 252.0
    ) -> None:
        self._settings = settings
        self._memory = np.zeros(1, MEMORY)
        self._members = first_members()
        self._noise = np.full(2, _FIRST_NOISE)
        self.levels = Levels(settings.interval, sessions_per_year, DAYS_NEEDED)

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
        rv: ArrayLike,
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

        `measure` is what is forecast. It defaults to `bpv` if the settings name that, else to `rv`.
        The last three are as in `DailySeries`.
        """
        jump_free = self._settings.measure == "bpv"
        if measure is None:
            measure = bpv if jump_free else rv
        # Like jumps, quarticity tells how much of `rv` will pass, and `bpv` has left that out.
        sums = None if jump_free else quarticity, semivariance_down, rv_last_hour
        sums = sums if self._settings.session_shape else (None, None, None)
        rvs, bpvs, returns, measures, fourths, falls, late = columns(rv, bpv, ret, measure, *sums)
        days = len(rvs)
        dates = np.array([None] * days if date is None else date, "datetime64[D]", ndmin=1)
        if dates.shape != rvs.shape:
            raise VolstreamError("give one date for each day")
        observed = logs(measures)
        jumps = np.full(days, np.nan) if jump_free else logs(rvs) - logs(bpvs)
        path = _Path._make(
            np.full(shape, np.nan)
            for shape in (*[days] * 3, (days, len(NAMES)), (days, len(MEMBERS)))
        )
        inputs = _Days(observed, returns, jumps, rvs, fourths, falls, late, *calendar_of(dates))
        _run(self._memory, self._members, self._noise, inputs, path)
        return EnsemblePath(observed, **path._asdict())

    def run_series(self, series: DailySeries, measure: ArrayLike | None = None) -> EnsemblePath:
        """`run` with every column of a series."""
        shape = {name: getattr(series, name) for name in SHAPE_COLUMNS}
        return self.run(series.rv, series.bpv, series.ret, series.date, measure, **shape)

    def state(self, origin: str | None = None, target: str | None = None) -> EnsembleState:
        """The forecast for the session dated `target`; without a date, for an average day."""
        path = self.run(math.nan, date=target)
        forecast = float(path.forecast[0])
        weights = dict(zip(MEMBERS, path.weights[0].tolist(), strict=True))
        return EnsembleState(
            *self.levels.fields(forecast, float(path.variance[0])),
            origin,
            target,
            int(self._memory["days"][0]),
            None if math.isnan(forecast) else weights,
        )

    def combined(self) -> tuple[Records, Floats, float]:
        """A copy of its memory, the members' weighted coefficients, and its error's variance."""
        weights = self.run(math.nan).weights[0]
        variance = max(float(self._noise.mean()), NOISE_FLOOR)
        return self._memory.copy(), (weights[:, None] * self._members["theta"]).sum(0), variance

    def _load(self, fields: Snapshot) -> None:
        if "size" in fields.get("members", ()):
            fields = fields | {"members": widened(fields["members"])}
        super()._load(fields)


def calendar_of(dates: NDArray[np.datetime64]) -> tuple[Ints, NDArray[np.bool_]]:
    """Days since 1970, and whether each is 23 to 31 December."""
    days = dates.view(np.int64)
    new_year = (dates.astype("datetime64[Y]") + 1).astype("datetime64[D]").view(np.int64)
    return days, (days != NO_DATE) & (new_year - days <= 9)
