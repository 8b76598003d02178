"""An average of TV-HARs over lambdas and variants, weighted by recent predictive likelihood.

Every constant here and in `predictors` was chosen on Dow stocks before 2014.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from volstream.filters import format_1
from volstream.filters.base import Estimator, Floats, Ints, Records
from volstream.filters.errors import VolstreamError
from volstream.filters.jit import kernel
from volstream.filters.state import Stateful, Stored
from volstream.filters.tvhar.filter import ForecastPath, columns, logs
from volstream.filters.tvhar.levels import Levels
from volstream.filters.tvhar.predictors import MEMORY, NAMES, NO_DATE, fill_predictors, remember
from volstream.filters.tvhar.regression import NOISE_FLOOR, forget, learn
from volstream.filters.tvhar.results import EnsembleState
from volstream.filters.tvhar.settings import TVHARSettings

# Each variant uses the first so many predictors, and starts from these coefficients: pooled least
# squares, which `python -m benchmarks.tvhar_priors` prints.
PRIORS = {
    "lags": (0.16, 0.47, 0.11, 0.03),
    "leverage": (0.12, 0.46, 0.12, 0.04, -0.02, -0.13, 0.06, 0.09),
    "full": (0.1, 0.46, 0.1, 0.05, -0.02, -0.13, 0.06, 0.09, -0.52, 0.55, 0.29, 0.23),
}
# Each lambda, with the prior variance of a coefficient, which also bounds P.
SPEEDS = ((0.99, 0.01), (0.998, 0.002), (1.0, 0.0005))
MEMBERS = tuple(f"{variant}/{forgetting:g}" for variant in PRIORS for forgetting, _ in SPEEDS)
DAYS_NEEDED = 22

_DISCOUNT = 0.995  # of each member's log likelihood, every day
_TEMPER = 0.5  # under 1, weights stay spread over members that do about as well
_FIRST_NOISE = 0.3
_OUTLIER = 2.0  # errors beyond so many deviations teach the coefficients less
_MAX_SURPRISE = 4.0  # in logs: a day 55 times off its forecast is remembered as no further

_SIZE = len(NAMES)
_MEMBER = np.dtype(
    [
        ("size", "f8"),
        ("forgetting", "f8"),
        ("ceiling", "f8"),
        ("loss", "f8"),
        ("theta", "f8", _SIZE),
        ("covariance", "f8", _SIZE * _SIZE),  # its first size * size places, row by row
    ],
    align=True,
)


@dataclass(frozen=True, slots=True)
class EnsemblePath(ForecastPath):
    """Adds what each day's forecast was made from."""

    base: Floats  # a member's forecast is this plus its coefficients times `predictors`
    predictors: Floats
    weights: Floats


@kernel
def _combine(members: Records, z: Floats, means: Floats, weights: Floats) -> float:
    """Fill in each member's z.theta and weight, and return the weighted mean."""
    least = math.inf
    for m in range(len(members)):
        least = min(least, members[m]["loss"])
    total = 0.0
    for m in range(len(members)):
        means[m] = 0.0
        for i in range(int(members[m]["size"])):
            means[m] += z[i] * members[m]["theta"][i]
        weights[m] = math.exp(_TEMPER * (least - members[m]["loss"]))
        total += weights[m]
    mean = 0.0
    for m in range(len(members)):
        weights[m] /= total
        mean += weights[m] * means[m]
    return mean


@kernel
def _teach(member: Any, z: Floats, error: float, variance: float) -> None:
    size = int(member["size"])
    covariance = member["covariance"][: size * size].reshape(size, size)
    excess = max(1.0, abs(error) / (_OUTLIER * math.sqrt(variance)))
    member["loss"] = _DISCOUNT * member["loss"] + error**2 / (2 * variance * excess)
    learn(member["theta"][:size], covariance, z[:size], error, variance * excess)
    forget(covariance, member["forgetting"], member["ceiling"])


class _Days(NamedTuple):
    log_measure: Floats
    ret: Floats
    jump: Floats  # the log of rv over bpv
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
        forecast = base + _combine(members, z, means, path.weights[day])
        variance = max((noise[0] + noise[1]) / 2, NOISE_FLOOR)
        if seen >= DAYS_NEEDED:
            path.forecast[day], path.variance[day], path.base[day] = forecast, variance, base
        if math.isnan(x):
            continue
        if seen > 0:
            x = min(max(x, forecast - _MAX_SURPRISE), forecast + _MAX_SURPRISE)
            for m in range(len(members)):
                _teach(members[m], z, x - base - means[m], variance)
            square = (x - forecast) ** 2
            noise[0] += 0.04 * (square - noise[0])
            noise[1] += max(0.004, 1 / (10 + seen)) * (square - noise[1])
        remember(memory[0], date, year_end, x, days.ret[day], days.jump[day])


class Ensemble(Estimator, Stateful):
    """Forecasts tomorrow's log variance from whichever of rv, bpv, returns and dates are known."""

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
        self._members = _FIRST_MEMBERS.copy()
        self._noise = np.full(2, _FIRST_NOISE)
        self.levels = Levels(settings.interval, sessions_per_year, DAYS_NEEDED)

    def update(
        self,
        rv: float,
        bpv: float = math.nan,
        ret: float = math.nan,
        date: str | None = None,
        measure: float | None = None,
    ) -> None:
        """Learn from one day. `state` then forecasts the next, given its date."""
        self.run(rv, bpv, ret, date, measure)

    def run(
        self,
        rv: ArrayLike,
        bpv: ArrayLike | None = None,
        ret: ArrayLike | None = None,
        date: ArrayLike | None = None,
        measure: ArrayLike | None = None,
    ) -> EnsemblePath:
        """Learn from many days at once, exactly as `update` would.

        `measure` is what is forecast. It defaults to `bpv` if the settings name that, else to `rv`.
        """
        jump_free = self._settings.measure == "bpv"
        if measure is None:
            measure = bpv if jump_free else rv
        rvs, bpvs, returns, measures = columns(rv, bpv, ret, measure)
        days = len(rvs)
        dates = np.array([None] * days if date is None else date, "datetime64[D]", ndmin=1)
        if dates.shape != rvs.shape:
            raise VolstreamError("give one date for each day")
        observed = logs(measures)
        jumps = np.full(days, np.nan) if jump_free else logs(rvs) - logs(bpvs)
        path = _Path._make(
            np.full(shape, np.nan) for shape in (*[days] * 3, (days, _SIZE), (days, len(MEMBERS)))
        )
        inputs = _Days(observed, returns, jumps, *calendar_of(dates))
        _run(self._memory, self._members, self._noise, inputs, path)
        return EnsemblePath(observed, **path._asdict())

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


def calendar_of(dates: NDArray[np.datetime64]) -> tuple[Ints, NDArray[np.bool_]]:
    """Days since 1970, and whether each is 23 to 31 December."""
    days = dates.view(np.int64)
    new_year = (dates.astype("datetime64[Y]") + 1).astype("datetime64[D]").view(np.int64)
    return days, (days != NO_DATE) & (new_year - days <= 9)


def _first_members() -> Records:
    members = np.zeros((len(PRIORS), len(SPEEDS)), _MEMBER)
    for row, prior in zip(members, PRIORS.values(), strict=True):
        size = len(prior)
        for member, (forgetting, spread) in zip(row, SPEEDS, strict=True):
            member["size"], member["forgetting"], member["ceiling"] = size, forgetting, spread
            member["theta"][:size] = prior
            member["covariance"][: size * size] = spread * np.eye(size).ravel()
    return members.ravel()


_FIRST_MEMBERS = _first_members()
