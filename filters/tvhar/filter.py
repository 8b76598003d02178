"""The time-varying HAR of Grassi and Santucci de Magistris, without look-ahead."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters import format_1
from volstream.filters.base import Estimator, Floats
from volstream.filters.errors import VolstreamError
from volstream.filters.jit import kernel
from volstream.filters.state import Stateful, Stored
from volstream.filters.tvhar.bank import DAYS, Bank, Form, Path, best_of_grid, peek, run_days
from volstream.filters.tvhar.horizons import look_ahead
from volstream.filters.tvhar.levels import Levels
from volstream.filters.tvhar.results import DailyState, Horizon
from volstream.filters.tvhar.settings import TVHARSettings

# P is held under this multiple of the prior, which real data never reaches.
_CEILING = 10.0


@dataclass(frozen=True, slots=True)
class ForecastPath:
    """Each day's log measure, and the forecast made the day before. NaN where unknown."""

    observed: Floats
    forecast: Floats
    variance: Floats

    @property
    def log_likelihood(self) -> Floats:
        """Each day's log predictive density."""
        errors = self.observed - self.forecast
        return np.asarray(-0.5 * (np.log(2 * np.pi * self.variance) + errors**2 / self.variance))


@dataclass(frozen=True, slots=True)
class TVHARPath(ForecastPath):
    """Adds the filter as it stood after each day.

    The columns of `coefficients` are daily, weekly and monthly, then the three leverage terms
    and the intercept where the settings have them.
    """

    noise: Floats  # H
    forgetting: Floats
    coefficients: Floats
    covariance: Floats  # P / lambda


def columns(first: ArrayLike, *others: ArrayLike | None) -> list[Floats]:
    """Equal-length float columns as kernels take them. None stands for all unknown."""
    lead = np.array(first, np.float64, ndmin=1)
    rest = [
        np.full(len(lead), np.nan) if other is None else np.array(other, np.float64, ndmin=1)
        for other in others
    ]
    if lead.ndim != 1 or any(other.shape != lead.shape for other in rest):
        raise VolstreamError("give flat columns of equal length, one value for each day")
    return [lead, *rest]


@kernel
def logs(measure: Floats) -> Floats:
    """The log of each usable measure, and NaN for the rest."""
    # A kernel, because numpy's vector code may differ from the scalar log in the last bit.
    result = measure.copy()
    for day, value in enumerate(measure):
        result[day] = math.log(value) if 0.0 < value < math.inf else math.nan
    return result


class TVHAR(Estimator, Stateful):
    """Forecasts tomorrow's log variance from its daily, weekly and monthly means.

    Give it each day's variance and, for leverage terms, its decimal log return. A day whose
    variance is not a positive number is left out.
    """

    _bank: Stored[Bank]
    _from_format_1 = staticmethod(format_1.tvhar)

    def __init__(
        self, settings: TVHARSettings = TVHARSettings(), sessions_per_year: float = 252.0
    ) -> None:
        self._settings = settings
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
        self._theta = np.zeros(size)
        self.levels = Levels(settings.interval, sessions_per_year, settings.lags[2])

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
        """Learn from one day, and forecast the next."""
        self.run(measure, ret)
        return self.state()

    def run(self, measure: ArrayLike, ret: ArrayLike | None = None) -> TVHARPath:
        """Learn from many days at once, exactly as `update` would."""
        measures, returns = columns(measure, ret)
        days, size = len(measures), len(self._theta)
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

    def horizons(self, days: tuple[int, ...] = (1, 5, 22)) -> list[Horizon]:
        """Forecasts for the sessions so many days ahead."""
        if min(days, default=0) < 1:
            raise VolstreamError("a horizon is a number of days from 1 up")
        forecasts, variances, _ = self._look_ahead(max(days))
        horizons = []
        for ahead in days:
            fields = self.levels.fields(forecasts[ahead - 1], variances[ahead - 1])
            average = None
            if fields[0] == "ok":
                way = zip(forecasts[:ahead], variances[:ahead], strict=True)
                mean = sum(math.exp(min(f + v / 2, 200.0)) for f, v in way) / ahead
                average = self.levels.annualized(mean)
            horizons.append(Horizon(*fields, ahead, average))
        return horizons

    def impulse_response(self, days: int = 22) -> list[float] | None:
        """What is left of a unit shock to the log measure after 1 to `days` days."""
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
        form = self._form
        days, forgetting, forecast, variance = peek(form, self._bank, measure, ret, self._theta)
        theta = None if math.isnan(forecast) else self._theta.tolist()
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
        )
