"""One symbol's daily forecasts: the TV-HAR, the ensemble, and their scores."""

import math

import numpy as np

from volstream.filters.base import Snapshot, Stateful
from volstream.filters.daily_series import DailySeries
from volstream.filters.tvhar.ensemble import Ensemble, EnsemblePath
from volstream.filters.tvhar.filter import TVHAR, TVHARPath
from volstream.filters.tvhar.results import DailyReport, DailyState, EnsembleState, Forecast
from volstream.filters.tvhar.scores import Scoreboard
from volstream.filters.tvhar.settings import TVHARSettings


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


class DailyModel:
    """What the daemon keeps for each symbol. Dates are ISO; unknown values are NaN."""

    def __init__(
        self, settings: TVHARSettings = TVHARSettings(), sessions_per_year: float = 252.0
    ) -> None:
        self._measure = settings.measure
        self._filter = TVHAR(settings, sessions_per_year)
        self._ensemble = Ensemble(settings, sessions_per_year)
        self._constant = least_squares_har(settings.lags)
        self._scoreboard = Scoreboard(self._filter.levels.deviations)
        # The last day's log measure, then the forecast and variance that each model had for it.
        self._last = np.full(5, np.nan)
        # These are asked for at every block, and change only when a day is learned.
        self._state: DailyState | None = None
        self._ensemble_state: EnsembleState | None = None

    def warm(self, series: DailySeries) -> tuple[TVHARPath, EnsemblePath]:
        """Learn from many days, exactly as `update` would, and return what was forecast."""
        measure = series.rv if self._measure == "rv" else series.bpv
        paper = self._filter.run(measure, series.ret)
        ensemble = self._ensemble.run(series.rv, series.bpv, series.ret, series.date)
        forecasts = [paper.forecast, ensemble.forecast, self._constant.run(measure).forecast]
        self._scoreboard.add(paper.observed, forecasts, [paper.variance, ensemble.variance])
        if len(series):
            self._last[:3] = paper.observed[-1], paper.forecast[-1], paper.variance[-1]
            self._last[3:] = ensemble.forecast[-1], ensemble.variance[-1]
        self._state = self._ensemble_state = None
        return paper, ensemble

    def update(self, rv: float, bpv: float, ret: float, date: str | None = None) -> None:
        """Learn from one complete day."""
        values = np.array([[rv], [bpv], [ret], [math.nan], [math.nan]], np.float64)
        self.warm(DailySeries(np.array([date], "datetime64[D]"), *values))

    def state(self, origin: str | None, target: str | None) -> DailyState:
        known = self._state
        if known is None or known.origin != origin or known.target != target:
            known = self._state = self._filter.state(origin, target)
        return known

    def preview(
        self, rv: float, bpv: float, ret: float, origin: str | None, target: str | None
    ) -> DailyState:
        """What `update` and then `state` would give, marked provisional. Changes nothing."""
        return self._filter.preview(rv if self._measure == "rv" else bpv, ret, origin, target)

    def ensemble(self, origin: str | None, target: str | None) -> EnsembleState:
        known = self._ensemble_state
        if known is None or known.origin != origin or known.target != target:
            known = self._ensemble_state = self._ensemble.state(origin, target)
        return known

    def expected_level(self) -> float | None:
        """The TV-HAR's expected variance for the coming session."""
        return (self._state or self.state(None, None)).level

    def report(self, origin: str | None, target: str | None) -> DailyReport:
        state, levels = self.state(origin, target), self._filter.levels
        observed, forecast, variance, ensemble_forecast, ensemble_variance = self._last.tolist()
        known = not math.isnan(observed)
        return DailyReport(
            status=state.status,
            reason=state.reason,
            origin=origin,
            target=target,
            measure=self._measure,
            days=state.days,
            observed=observed if known else None,
            observed_annualized=levels.annualized(math.exp(observed)) if known else None,
            expected=Forecast(*levels.fields(forecast, variance)),
            ensemble_expected=Forecast(
                *self._ensemble.levels.fields(ensemble_forecast, ensemble_variance)
            ),
            coefficients=state.coefficients,
            coefficients_se=self._filter.standard_errors(),
            persistence=sum(state.coefficients) if state.coefficients else None,
            forgetting=state.forgetting,
            best_forgetting=self._filter.best_forgetting,
            horizons=self._filter.horizons(),
            impulse_response=self._filter.impulse_response(),
            scores=self._scoreboard.scores(),
        )

    def snapshot(self) -> Snapshot:
        parts = {name: part.snapshot() for name, part in self._parts().items()}
        return {**parts, "last": self._last.copy()}

    def restore(self, snapshot: Snapshot) -> None:
        for name, part in self._parts().items():
            part.restore(snapshot[name])
        self._last[...] = snapshot["last"]
        self._state = self._ensemble_state = None

    def _parts(self) -> dict[str, Stateful]:
        return {
            "filter": self._filter,
            "ensemble": self._ensemble,
            "constant": self._constant,
            "scores": self._scoreboard,
        }
