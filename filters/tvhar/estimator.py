"""The time-varying HAR of Grassi and Santucci de Magistris, without look-ahead."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.core import format_1
from volstream.filters.core.base import Floats
from volstream.filters.core.results import Results
from volstream.filters.core.state import Stored
from volstream.filters.core.summary import ESTIMATE_HEADERS, Summary, estimate_row
from volstream.filters.history.stand_ins import StandIn
from volstream.filters.inputs.arguments import require_count, settings_of
from volstream.filters.tvhar.bank import (
    DAYS,
    Bank,
    Form,
    Path,
    best_of_grid,
    logs,
    look_ahead,
    peek,
    run_days,
)
from volstream.filters.tvhar.inputs import DailyEstimator
from volstream.filters.tvhar.levels import furthest
from volstream.filters.tvhar.paths import ForecastPath
from volstream.filters.tvhar.result import TERMS, DailyState, Horizon
from volstream.filters.tvhar.settings import TVHARSettings

# P is held under this multiple of the prior, which real data never reaches.
_CEILING = 10.0


@dataclass(frozen=True, slots=True, repr=False)
class TVHARPath(ForecastPath):
    """What `TVHAR.run` gives: each day's forecast, and the filter as it stood after that day.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(500)["SIM"]
    >>> frame = TVHAR().run(days).to_frame()
    >>> frame.index.name, frame[["forecast_annualized", "coefficients.daily"]].shape
    ('date', (500, 2))
    """

    noise: Floats
    """H, the variance of the error that the coefficients cannot explain."""
    forgetting: Floats
    """The lambda in use."""
    coefficients: Floats
    """Daily, weekly and monthly; then the leverage terms and the intercept, if there are any."""
    covariance: Floats
    """That of the coefficients: P / lambda."""

    def summary(self) -> Summary:
        """The status, the sample, and the last coefficients with their standard errors, as text."""
        rows = []
        if len(self.noise) and not np.isnan(self.noise[-1]):
            errors = np.sqrt(np.abs(np.diag(self.covariance[-1]))).tolist()
            last = zip(self._terms(), self.coefficients[-1].tolist(), errors, strict=True)
            # The covariance is of the centred regression, whose intercept is another.
            rows = [estimate_row(t, x, None if t == "intercept" else e) for t, x, e in last]
        return self._summary("Time-varying HAR", ESTIMATE_HEADERS, rows)

    def _terms(self) -> list[str]:
        size = self.coefficients.shape[1]
        falls = [f"{term}_falls" for term in TERMS if size >= 2 * len(TERMS)]
        return [*TERMS, *falls, "intercept"][:size]

    def _columns(self) -> dict[str, Any]:
        terms = zip(self._terms(), self.coefficients.T, strict=True)
        own = {f"coefficients.{term}": column for term, column in terms}
        for place, term in enumerate(TERMS):
            own[f"coefficients.{term}_se"] = np.sqrt(np.abs(self.covariance[:, place, place]))
        own |= {"noise": self.noise, "forgetting": self.forgetting}
        return ForecastPath._columns(self) | own


class TVHAR(DailyEstimator):
    """Forecasts tomorrow's log variance from its daily, weekly and monthly means.

    Parameters
    ----------
    settings : the form of the regression, its lags and its forgetting.
    sessions_per_year : for annualized figures. By default 252, or 365 if the dates have weekends.

    References
    ----------
    Grassi and Santucci de Magistris (2013), "It's All About Volatility of Volatility: Evidence
    from a Two-Factor Stochastic Volatility Model", eq. 2, with the filter of appendix A.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(500)["SIM"]
    >>> model = TVHAR()
    >>> path = model.run(days)
    >>> path.coefficients.shape, model.state().status
    ((500, 3), 'ok')
    """

    _bank: Stored[Bank]
    _from_format_1 = staticmethod(format_1.tvhar)

    def __init__(
        self, settings: TVHARSettings = TVHARSettings(), sessions_per_year: float | None = None
    ) -> None:
        super().__init__(settings, sessions_per_year, settings_of(TVHARSettings, settings).lags[2])
        self._form = form = Form(
            np.array(settings.lags, np.int64),
            np.array([settings.forgetting, *settings.forgetting_grid], np.float64),
            settings.form == "centred",
            bool(settings.leverage),
            bool(settings.choose_forgetting),
            float(settings.noise_decay),
            _CEILING * settings.prior_variance,
        )
        members, size = len(form.forgetting), 3 + 3 * form.leverage + (not form.centred)
        self._bank = Bank(
            recent=np.zeros((2, settings.lags[2])),
            totals=np.zeros(3),
            centre=np.zeros(2),
            theta=np.zeros((members, size)),
            covariance=settings.prior_variance * np.eye(size) / form.forgetting[:, None, None],
            noise=np.zeros(members),
            loss=np.zeros(members),
        )
        self._size = size

    def __repr__(self) -> str:
        return self._described(self.days)

    @property
    def days(self) -> int:
        """Days learned from."""
        return int(self._bank.totals[DAYS])

    @property
    def best_forgetting(self) -> float | None:
        """The lambda of the grid with the least squared error so far; None while all are equal."""
        losses = self._bank.loss
        if losses.min() == losses.max() and (len(losses) > 2 or losses[0] == 0):
            return None
        return float(self._form.forgetting[best_of_grid(self._bank)])

    def update(self, measure: float, ret: float = math.nan) -> DailyState:
        """Learn from one day's variance and log return, and forecast the next day."""
        self._learn(*self._measures(measure, ret)[:2])
        return self.state()

    def run(self, measure: Any, ret: ArrayLike | None = None) -> TVHARPath:
        """Learn from many days at once, exactly as `update` would.

        Parameters
        ----------
        measure : each day's decimal variance, as an array or a Series; or a `DailySeries` or a
            pandas, polars or Arrow table, which is read as a daily file is. Dated days are put in
            order. A day whose variance is not a positive number is left out.
        ret : each day's decimal log return, for the leverage terms.
        """
        measures, returns, index = self._measures(measure, ret)
        path = self._learn(measures, returns)
        return replace(path, index=index, _levels=self.levels, _next=self.state())

    def _measures(self, measure: Any, ret: ArrayLike | None) -> tuple[Floats, Floats | None, Any]:
        columns, _, index = self._admit({"measure": measure, "ret": ret})
        return columns["measure"], columns.get("ret"), index

    def _learn(self, measures: Floats, returns: Floats | None = None) -> TVHARPath:
        measures = np.array(measures, np.float64)  # kernels are compiled for writable arrays
        returns = np.full(len(measures), np.nan) if returns is None else np.array(returns)
        days, size = len(measures), self._size
        shapes = *[days] * 4, (days, size), (days, size, size)
        path = Path._make(np.full(shape, np.nan) for shape in shapes)
        run_days(self._form, self._bank, measures, returns, path)
        return TVHARPath(logs(measures), **path._asdict())

    def state(self, origin: str | None = None, target: str | None = None) -> DailyState:
        """The coefficients, and the forecast for the coming day."""
        return self._state(math.nan, math.nan, origin, target, provisional=False)

    def preview(
        self, measure: float, ret: float, origin: str | None = None, target: str | None = None
    ) -> DailyState:
        """What `update` would return for such a day, marked provisional. Changes nothing."""
        return self._state(float(measure), float(ret), origin, target, provisional=True)

    def standard_errors(self) -> list[float] | None:
        """Of the daily, weekly and monthly coefficients."""
        if self.days < self._form.lags[2]:
            return None
        covariance = self._bank.covariance[self._member()]
        return [math.sqrt(max(covariance[term, term], 0.0)) for term in range(3)]

    def horizons(self, days: tuple[int, ...] = (1, 5, 22)) -> Results[Horizon]:
        """Forecasts for the sessions so many days ahead, as a list with `to_frame()`."""
        forecasts, variances, _ = self._look_ahead(furthest(days))
        return self.levels.horizons(days, forecasts, variances)

    def impulse_response(self, days: int = 22) -> list[float] | None:
        """What is left of a unit shock to the log measure after 1 to `days` days."""
        require_count("days", days, 1)
        responses = self._look_ahead(days)[2]
        return responses if math.isfinite(sum(responses)) else None

    def _member(self) -> int:
        return best_of_grid(self._bank) if self._form.choose else 0

    def _look_ahead(self, days: int) -> list[list[float]]:
        if self.days < self._form.lags[2]:
            return [[math.nan] * days] * 3
        rows: list[list[float]] = look_ahead(self._form, self._bank, self._member(), days).tolist()
        return rows

    def _state(
        self, measure: float, ret: float, origin: str | None, target: str | None, provisional: bool
    ) -> DailyState:
        peeked = np.empty(4 + self._size)
        peek(self._form, self._bank, measure, ret, peeked)
        return self._state_from(peeked.tolist(), origin, target, provisional)

    def _bank_in_use(self) -> Bank:
        """Without the grid's filters, unless one of them may be chosen."""
        used = None if self._form.choose else 1
        return Bank(*self._bank[:3], *(array[:used] for array in self._bank[3:]))

    def _state_from(
        self,
        peeked: Sequence[float],
        origin: str | None,
        target: str | None,
        provisional: bool,
        stand_ins: dict[StandIn, int] | None = None,
    ) -> DailyState:
        form, (days, forgetting, forecast, variance) = self._form, peeked[:4]
        theta = None if math.isnan(forecast) else [*peeked[4 : 4 + self._size]]
        return DailyState(
            *self.levels.fields(forecast, variance),
            origin,
            target,
            provisional,
            int(days),
            forgetting,
            theta[:3] if theta else None,
            theta[3:6] if theta and form.leverage else None,
            theta[-1] if theta and not form.centred else None,
            stand_ins,
        )
