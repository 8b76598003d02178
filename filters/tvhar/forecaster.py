"""One symbol's daily forecasts: the TV-HAR, the ensemble, and their scores."""

import math
from collections import Counter
from functools import partial
from typing import TypeVar

import msgspec
import numpy as np

from volstream.filters.core.base import Estimator, Floats, Grid, Records
from volstream.filters.core.state import Stateful, Stored, Swappable
from volstream.filters.events.spread import lognormal_with
from volstream.filters.history.result import PastDay
from volstream.filters.history.stand_ins import SCALING_DAYS, Filled, StandIn, with_stand_ins
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.tvhar.ensemble import HORIZON_DAYS, Ensemble, EnsemblePath
from volstream.filters.tvhar.ensemble_days import DAYS_NEEDED
from volstream.filters.tvhar.estimator import TVHAR, TVHARPath
from volstream.filters.tvhar.levels import Levels
from volstream.filters.tvhar.paths import ForecastPath
from volstream.filters.tvhar.result import DailyReport, DailyState, EnsembleState, Forecast, Horizon
from volstream.filters.tvhar.scores import Scoreboard
from volstream.filters.tvhar.settings import TVHARSettings

_DAYS = 250  # a year of sessions
_UNSETTLED_DAYS = 66  # so long, the coefficients swing with the diffuse prior
_DECIMALS = 3  # they are drawn, and the message is retained


def past_days(
    series: DailySeries, measure: Filled, paper: TVHARPath, ensemble: ForecastPath, levels: Levels
) -> list[PastDay]:
    days, sources = [], measure.sources()
    learned = list(enumerate(np.flatnonzero(~np.isnan(paper.observed)).tolist()))
    for earlier, day in learned[-_DAYS:]:
        own, other = (
            levels.fields(path.forecast.item(day), path.variance.item(day))
            for path in (paper, ensemble)
        )
        weights = paper.coefficients[day, :3].round(_DECIMALS).tolist()
        days.append(
            PastDay(
                session=str(series.date[day]),
                stand_in=sources[day],
                observed_annualized=round(levels.annualized(measure.values.item(day)), _DECIMALS),
                forecast_annualized=_rounded(own.forecast_annualized),
                lower_annualized=_rounded(own.lower_annualized),
                upper_annualized=_rounded(own.upper_annualized),
                ensemble_annualized=_rounded(other.forecast_annualized),
                coefficients=None
                if earlier < _UNSETTLED_DAYS or math.isnan(weights[0])
                else weights,
            )
        )
    return days


def _rounded(value: float | None) -> float | None:
    return value and round(value, _DECIMALS)


AnyState = TypeVar("AnyState", DailyState, EnsembleState)
AnyForecast = TypeVar("AnyForecast", bound=Forecast)


def least_squares_har(lags: tuple[int, int, int] = (1, 5, 22)) -> TVHAR:
    """With no forgetting, a fixed H and a flat prior, the filter is recursive least squares."""
    return TVHAR(
        TVHARSettings(
            form="intercept",
            lags=lags,
            forgetting=1.0,
            forgetting_grid=(1.0,),
            noise_decay=1.0,
            prior_variance=1e6,
        )
    )


class _LastDay(msgspec.Struct):
    """Its log measure, and what each model had forecast for it."""

    stand_in: StandIn | None = None
    observed: float = math.nan
    forecast: float = math.nan
    variance: float = math.nan
    ensemble_forecast: float = math.nan
    ensemble_variance: float = math.nan


class _NextEvents(msgspec.Struct):
    """The ensemble learns each day as if it had the usual events, and so forecasts such a day."""

    usual_excess: float = 0.0  # in logs
    variance: float = 0.0  # that is expected of the next session's own
    doubt: str | None = None  # why that is uncertain

    def apply(self, forecast: float, variance: float) -> tuple[float, float]:
        return lognormal_with(self.variance, forecast - self.usual_excess, variance)


class DailyForecaster(Estimator, Stateful):
    """What the daemon keeps for each symbol. Dates are ISO; unknown values are NaN."""

    _settings: TVHARSettings
    _filter: Stored[TVHAR]
    _ensemble: Stored[Swappable[Ensemble]]
    _constant: Stored[Swappable[TVHAR]]
    _scoreboard: Stored[Swappable[Scoreboard]]
    _last: Stored[_LastDay]
    _events: Stored[_NextEvents]
    origin: Stored[str | None]
    _stand_ins: Stored[dict[StandIn, int]]

    def __init__(self, settings: TVHARSettings = TVHARSettings(), grid: Grid = Grid()) -> None:
        self._settings, self._per_year = settings, grid.sessions_per_year
        self._ensemble_levels = Levels(settings.interval, self._per_year, DAYS_NEEDED)
        self._reset()

    def _reset(self) -> None:
        self._filter = TVHAR(self._settings, self._per_year)
        self._ensemble = Swappable(partial(Ensemble, self._settings, self._per_year))
        self._constant = Swappable(partial(least_squares_har, self._settings.lags))
        self._scoreboard = Swappable(partial(Scoreboard, self._filter.levels.deviations))
        self._last, self.origin, self._stand_ins = _LastDay(), None, {}
        self._events = _NextEvents()

    @property
    def paper(self) -> TVHAR:
        return self._filter

    @property
    def days(self) -> int:
        return self._filter.days

    def combined(self) -> tuple[Records, Floats, float]:
        return self._ensemble.read().combined()

    def show_as_measured(self, day: dict[str, float]) -> None:
        """A crash is reported at its full size, although it was learned as no more than extreme."""
        if (measure := day.get(self._settings.measure, day["rv"])) > 0:
            self._last.observed = math.log(measure)

    def is_scaling(self, days: Swappable[DailySeries]) -> bool:
        """Whether a new day changes the scale of the ranges that stand in."""
        if "range" not in self._stand_ins:
            return False
        return with_stand_ins(days.read(), self._settings.measure).scaling_days <= SCALING_DAYS

    def relearn(self, series: DailySeries) -> list[PastDay]:
        self._reset()
        measure = with_stand_ins(series, self._settings.measure)
        return past_days(series, measure, *self.warm(series), self._filter.levels)

    def _named(self, state: AnyState) -> AnyState:
        """With what has stood in for the measure."""
        if not self._stand_ins:
            return state
        return msgspec.structs.replace(state, stand_ins=self._stand_ins)

    def warm(self, series: DailySeries, to_usual: float = 1.0) -> tuple[TVHARPath, EnsemblePath]:
        """Learn from many days, and return what was forecast.

        `to_usual` brings a single day's measure to what it would have been with the usual events.
        """
        filled = with_stand_ins(series, self._settings.measure)
        measure = filled.values
        self._stand_ins = dict(Counter(self._stand_ins) + Counter(filled.counts()))
        paper = self._filter._learn(measure, series.ret)
        constant = self._constant.edit()._learn(measure)
        ensemble = self._ensemble.edit()._learn(
            series.columns() | {"measure": measure * to_usual}, series.date
        )
        if len(series):
            first = self._events.apply(ensemble.forecast.item(0), ensemble.variance.item(0))
            ensemble.forecast[0], ensemble.variance[0] = first
        forecasts = [paper.forecast, ensemble.forecast, constant.forecast]
        self._scoreboard.edit().add(paper.observed, forecasts, [paper.variance, ensemble.variance])
        if len(series):
            last = (
                paper.observed,
                paper.forecast,
                paper.variance,
                ensemble.forecast,
                ensemble.variance,
            )
            self._last = _LastDay(filled.sources()[-1], *(column.item(-1) for column in last))
            self.origin = str(series.date[-1])
        return paper, ensemble

    def state(self, origin: str | None, target: str | None) -> DailyState:
        return self._named(self._filter.state(origin, target))

    def expect_events(self, usual_excess: float, variance: float, doubt: str | None) -> None:
        self._events = _NextEvents(usual_excess, variance, doubt)

    def ensemble(self, origin: str | None, target: str | None) -> EnsembleState:
        """For a session with the usual events."""
        return self._named(self._ensemble.read().state(origin, target))

    def with_events(self, usual: EnsembleState) -> EnsembleState:
        if usual.forecast is None or usual.variance is None:
            return usual
        fields = self._ensemble_levels.fields(*self._events.apply(usual.forecast, usual.variance))
        return self._doubted(msgspec.structs.replace(usual, **fields._asdict()))

    def _doubted(self, forecast: AnyForecast) -> AnyForecast:
        if forecast.reason or not self._events.doubt:
            return forecast
        return msgspec.structs.replace(forecast, status="uncertain", reason=self._events.doubt)

    def _ensemble_horizons(self, target: str | None) -> list[Horizon]:
        """Sessions after the next are taken to have the usual events."""
        ahead = self._ensemble.read()._ahead(max(HORIZON_DAYS), target)
        ahead[:, 0] = self._events.apply(*ahead[:, 0].tolist())
        first, *later = self._ensemble_levels.horizons(HORIZON_DAYS, *ahead.tolist())
        return [self._doubted(first), *later]

    def report(self, origin: str | None, target: str | None) -> DailyReport:
        state, levels = self.state(origin, target), self._filter.levels
        last, observed = self._last, self._last.observed
        known = not math.isnan(observed)
        return DailyReport(
            status=state.status,
            reason=state.reason,
            origin=origin,
            target=target,
            measure=self._settings.measure,
            days=state.days,
            observed=observed if known else None,
            observed_annualized=levels.annualized(math.exp(observed)) if known else None,
            expected=Forecast(*levels.fields(last.forecast, last.variance)),
            ensemble_expected=Forecast(
                *self._ensemble_levels.fields(last.ensemble_forecast, last.ensemble_variance)
            ),
            coefficients=state.coefficients,
            coefficients_se=self._filter.standard_errors(),
            persistence=sum(state.coefficients) if state.coefficients else None,
            forgetting=state.forgetting,
            best_forgetting=self._filter.best_forgetting,
            horizons=self._filter.horizons(),
            impulse_response=self._filter.impulse_response(),
            scores=self._scoreboard.read().scores(),
            stand_ins=state.stand_ins,
            observed_stand_in=last.stand_in,
            ensemble_horizons=self._ensemble_horizons(target),
        )
