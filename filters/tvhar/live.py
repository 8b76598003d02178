"""One symbol's daily forecasts: the TV-HAR, the ensemble, and their scores."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import msgspec

from volstream.filters.blocks.run import BlockRun
from volstream.filters.core.base import Estimator, Floats, Grid, Records, Snapshot, failed
from volstream.filters.core.state import Seldom, Stateful, Stored
from volstream.filters.history.days import HistoryStep, measured_day, observed_day
from volstream.filters.history.result import PastDay
from volstream.filters.history.stand_ins import SCALING_DAYS, StandIn, with_stand_ins
from volstream.filters.inputs.daily_series import MEASURES, DailySeries
from volstream.filters.intraday.rows import IntradayStep
from volstream.filters.tvhar.ensemble import Ensemble, EnsemblePath
from volstream.filters.tvhar.ensemble_days import DAYS_NEEDED
from volstream.filters.tvhar.filter import TVHAR, TVHARPath
from volstream.filters.tvhar.levels import Levels
from volstream.filters.tvhar.past import past_days
from volstream.filters.tvhar.preview import Preview, preview_of
from volstream.filters.tvhar.provisional import OpenSession
from volstream.filters.tvhar.result import DailyReport, DailyState, EnsembleState, Forecast
from volstream.filters.tvhar.scores import Scoreboard
from volstream.filters.tvhar.settings import TVHARSettings

AnyState = TypeVar("AnyState", DailyState, EnsembleState)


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


class DailyStep(NamedTuple):
    daily: Callable[[], list[DailyState]]  # for each block, worked out only if they are wanted
    ensemble: EnsembleState
    preview: Preview
    levels: Levels  # the ensemble's
    report: DailyReport | None = None  # at a close
    relearned: list[PastDay] | None = None  # when the days have been learned anew


class _LastDay(msgspec.Struct):
    """Its log measure, and what each model had forecast for it."""

    stand_in: StandIn | None = None
    observed: float = math.nan
    forecast: float = math.nan
    variance: float = math.nan
    ensemble_forecast: float = math.nan
    ensemble_variance: float = math.nan


class DailyForecaster(Estimator, Stateful):
    """What the daemon keeps for each symbol. Dates are ISO; unknown values are NaN."""

    _settings: TVHARSettings
    _filter: Stored[TVHAR]
    _ensemble: Stored[Seldom[Ensemble]]
    _constant: Stored[Seldom[TVHAR]]
    _scoreboard: Stored[Seldom[Scoreboard]]
    _last: Stored[_LastDay]
    _origin: Stored[str | None]
    _stand_ins: Stored[dict[StandIn, int]]

    def __init__(self, settings: TVHARSettings = TVHARSettings(), grid: Grid = Grid()) -> None:
        self._settings, self._per_year = settings, grid.sessions_per_year
        self._ensemble_levels = Levels(settings.interval, self._per_year, DAYS_NEEDED)
        self._reset()

    def _reset(self) -> None:
        self._filter = TVHAR(self._settings, self._per_year)
        self._ensemble = Seldom(partial(Ensemble, self._settings, self._per_year))
        self._constant = Seldom(partial(least_squares_har, self._settings.lags))
        self._scoreboard = Seldom(partial(Scoreboard, self._filter.levels.deviations))
        self._last, self._origin, self._stand_ins = _LastDay(), None, {}
        self._forget_answers()

    def _forget_answers(self) -> None:
        """These are asked for at every block, and change only when a day is learned."""
        self._combination: tuple[Records, Floats, float] | None = None
        self._state: DailyState | None = None
        self._ensemble_state: EnsembleState | None = None
        self._preview: tuple[tuple[str, str], Preview] | None = None

    def step(self, blocks: BlockRun, history: HistoryStep, intraday: IntradayStep) -> DailyStep:
        relearned = None if history.replaced_by is None else self._relearn(history.replaced_by)
        if not (block := blocks.closing):
            daily = partial(self._provisional, blocks, intraday)
            ensemble = self.ensemble(self._origin, blocks.session.date)
            preview = self._previewed(blocks)
            return DailyStep(daily, ensemble, preview, self._ensemble_levels, None, relearned)
        preview = self._previewed(blocks)
        today = observed_day(block, intraday.shares)
        if today and self._is_scaling(history.days):
            relearned = self._relearn(history.days.read())
        else:
            self.warm(today)
        if today and not block.plausibility.implausible:
            self._show_as_measured(measured_day(block, intraday.shares))
        dates, levels = (self._origin, block.next_date), self._ensemble_levels
        state, ensemble = self.state(*dates), self.ensemble(*dates)
        report = self.report(*dates)
        if (doubt := block.plausibility.doubt) and report.status == "ok":
            report = msgspec.structs.replace(report, status="uncertain", reason=doubt)
        return DailyStep(lambda: [state], ensemble, preview, levels, report, relearned)

    def _show_as_measured(self, day: dict[str, float]) -> None:
        """A crash is reported at its full size, although it was learned as no more than extreme."""
        if (measure := day.get(self._settings.measure, day["rv"])) > 0:
            self._last.observed = math.log(measure)

    def _previewed(self, blocks: BlockRun) -> Preview:
        dates = blocks.session.date, blocks.next_session.date
        if self._preview is None or self._preview[0] != dates:
            self._combination = self._combination or self._ensemble.read().combined()
            self._preview = dates, preview_of(self._settings, *dates, self._combination)
        return self._preview[1]

    def _is_scaling(self, days: Seldom[DailySeries]) -> bool:
        """Whether a new day changes the scale of the ranges that stand in."""
        if "range" not in self._stand_ins:
            return False
        return with_stand_ins(days.read(), self._settings.measure).scaling_days <= SCALING_DAYS

    def _relearn(self, series: DailySeries) -> list[PastDay]:
        self._reset()
        measure = with_stand_ins(series, self._settings.measure)
        return past_days(series, measure, *self.warm(series), self._filter.levels)

    def _named(self, state: AnyState) -> AnyState:
        """With what has stood in for the measure."""
        if not self._stand_ins:
            return state
        return msgspec.structs.replace(state, stand_ins=self._stand_ins)

    def fallback(self, blocks: BlockRun) -> DailyStep:
        days, forgetting = self._filter.days, self._settings.forgetting
        daily = failed(DailyState, days=days, forgetting=forgetting, provisional=False)
        ensemble, levels = failed(EnsembleState, days=days), self._ensemble_levels
        return DailyStep(lambda: [daily] * len(blocks), ensemble, self._previewed(blocks), levels)

    def _provisional(self, blocks: BlockRun, intraday: IntradayStep) -> list[DailyState]:
        """The update that the session so far points to, or none if the close will make none."""
        today, measure = blocks.session.date, MEASURES.index(self._settings.measure)
        state = self.state(self._origin, today)
        session = OpenSession(blocks.rows, intraday.rows, measure, state.level or math.nan)
        previews = self._filter._previews(session, today, blocks.next_session.date)
        return [self._named(preview) if preview else state for preview in previews]

    def warm(self, series: DailySeries) -> tuple[TVHARPath, EnsemblePath]:
        """Learn from many days, and return what was forecast."""
        filled = with_stand_ins(series, self._settings.measure)
        measure = filled.values
        self._stand_ins = dict(Counter(self._stand_ins) + Counter(filled.counts()))
        paper = self._filter._learn(measure, series.ret)
        constant = self._constant.edit()._learn(measure)
        ensemble = self._ensemble.edit()._learn(
            series.columns() | {"measure": measure}, series.date
        )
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
            self._origin = str(series.date[-1])
        self._forget_answers()
        return paper, ensemble

    def state(self, origin: str | None, target: str | None) -> DailyState:
        known = self._state
        if known is None or known.origin != origin or known.target != target:
            known = self._state = self._named(self._filter.state(origin, target))
        return known

    def ensemble(self, origin: str | None, target: str | None) -> EnsembleState:
        known = self._ensemble_state
        if known is None or known.origin != origin or known.target != target:
            ensemble = self._ensemble.read()
            known = self._ensemble_state = self._named(ensemble.state(origin, target))
            self._combination = ensemble.combined()  # so that the next preview need not read it
        return known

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
            ensemble_horizons=self._ensemble.read().horizons(target=target),
        )

    def _load(self, fields: Snapshot) -> None:
        super()._load(fields)
        self._forget_answers()
