"""One symbol's risk: its days and events as the recursion takes them, and its message."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from volstream.filters.core.base import Floats, Records
from volstream.filters.events.agenda import Agenda, Placed, entries_of, names_of
from volstream.filters.events.kinds import effects_of
from volstream.filters.events.priors import JUMP, PRIORS
from volstream.filters.history.stand_ins import with_stand_ins
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.sessions import Session
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS
from volstream.filters.risk import recursion
from volstream.filters.risk.recursion import FELL, HORIZON_DAYS, LONGEST, ROSE, SCORED, Day, Rules
from volstream.filters.risk.result import HorizonRisk, Risk, RiskHorizons, RiskScores, Status
from volstream.filters.risk.settings import RiskSettings

_FREEDOM = 6  # of Student's t, which fits both horizons and tails of the Dow stocks before 2014
SETTLED_DAYS = 22
_PRIOR_SIZES = PRIORS.sum(axis=1)
_GAP_SHARES = PRIORS[:, JUMP] / np.maximum(_PRIOR_SIZES, 1e-300)


@cache
def tail(level: float) -> tuple[float, float]:
    """The quantile, and the mean beyond it, in standard deviations."""
    t, n = float(stdtrit(_FREEDOM, level)), _FREEDOM
    density = math.gamma((n + 1) / 2) / math.gamma(n / 2) / math.sqrt(n * math.pi)
    density *= (1 + t * t / n) ** (-(n + 1) / 2)
    unit = math.sqrt((n - 2) / n)
    return unit * t, unit * density / (1 - level) * (n + t * t) / (n - 1)


class Close(NamedTuple):
    """A symbol at the close of its agenda's session."""

    symbol: str
    session: Session
    agenda: Agenda
    kinds: Records  # what it has learned of events


class RiskForecaster:
    """A view of one row of `recursion.STATE`."""

    def __init__(self, settings: RiskSettings, state: Records, close: Close) -> None:
        self._settings, self._state, self._close = settings, state, close
        self._has_nights = close.session.regular_seconds <= ROUND_THE_CLOCK_SECONDS
        self._ahead = close.agenda.sessions_ahead(LONGEST)
        self._placed = close.agenda.through(close.symbol, self._ahead[-1].close)
        self._effects = effects_of(close.kinds, entries_of(self._placed))

    def relearn(self, series: DailySeries, weights: Floats = recursion.WEIGHTS) -> Floats:
        """From days up to this session at most. Returns each one's deviations, 0 where unknown.

        Past events count as their priors say, since what was learned of them would be look-ahead.
        """
        self._state[:] = np.zeros(1, recursion.STATE)
        coming = self._coming()
        coming = coming[coming["date"] > series.date[-1].astype(int)] if series else coming
        days = np.concatenate([Day.blank(len(series)).array, coming[:LONGEST]], dtype=coming.dtype)
        past = days[: len(series)]
        past["date"], past["ret"] = series.date.astype(int), series.ret
        past["variance"] = with_stand_ins(series, "rv").values
        places = {date: place for place, date in enumerate(series.date.astype(str).tolist())}
        own = self._close.agenda.large_ones_past(self._close.symbol)
        own += [(placed.session, placed.entry) for placed in self._placed]
        for date, entry in own:
            if date in places:
                _add_event(past[places[date]], entry.prior, entry.in_gap, _PRIOR_SIZES[entry.prior])
        return self._learn(days, weights)

    def learn(self, variance: float, ret: float) -> None:
        """This session. What is not known is NaN."""
        days = self._coming()
        days["variance"][0], days["ret"][0] = variance, ret
        self._learn(days, recursion.WEIGHTS)

    def _coming(self) -> Records:
        """This session and the next ten."""
        dates = [session.date for session in (self._close.session, *self._ahead)]
        days = Day.stacked([Day(day) for day in np.array(dates, "M8[D]").astype(int).tolist()])
        for (_, entry, date), size in zip(self._placed, self._effects[:, 0], strict=True):
            _add_event(days.array[dates.index(date)], entry.prior, entry.in_gap, size)
        return days.array

    def _learn(self, days: Records, weights: Floats) -> Floats:
        nights, (quantile, _) = self._has_nights, tail(self._settings.var_level)
        has_echoes = self._settings.quarterly_shocks and nights
        rules = Rules(quantile, recursion.FIRST_SCALES[not nights], nights, has_echoes)
        deviations = np.zeros((len(days) - LONGEST, len(HORIZON_DAYS)))
        recursion.learn(self._state, days, rules.array(), weights, deviations)
        return deviations

    def losses(self, horizon: int) -> Floats:
        """`var_long`, `var_short`, `es_long` and `es_short`, in standard deviations."""
        sizes = tail(self._settings.var_level)[0], tail(self._settings.es_level)[1]
        skew = recursion.SKEWS[horizon] * self._has_nights
        return np.outer(sizes, (1 + skew, 1 - skew)).ravel()

    def report(self, doubt: str | None = None) -> Risk:
        """`doubt` is one about this session's data."""
        state, settings = self._state[0], self._settings
        first, second = (self._horizon(horizon, doubt) for horizon in range(len(HORIZON_DAYS)))
        breach = int(state["breach"])
        return Risk(
            status=first.status,
            reason=first.reason,
            horizons=RiskHorizons(first, second),
            var_level=settings.var_level,
            es_level=settings.es_level,
            days=int(state["days"]),
            ret=None if math.isnan(state["ret"]) else float(state["ret"]),
            breach="long" if breach == FELL else "short" if breach == ROSE else None,
        )

    def _horizon(self, horizon: int, doubt: str | None) -> HorizonRisk:
        state, end = self._state[0], self._ahead[HORIZON_DAYS[horizon] - 1].date
        span = [
            (placed, seen)
            for placed, seen in zip(self._placed, self._effects[:, 1].tolist(), strict=True)
            if self._close.session.date < placed.session <= end
        ]
        names = names_of([placed for placed, _ in span])
        if not (deviation := float(state["deviations"][0, horizon])):
            reason = "it needs a complete session, or five daily returns"
            return HorizonRisk("warming_up", reason, end, names)
        if state["days"] < SETTLED_DAYS:
            doubt = doubt or f"{state['days']} of {SETTLED_DAYS} days so far"
        doubt = doubt or _unseen(span)
        status: Status = "uncertain" if doubt else "ok"
        fall, rise, long, short = (deviation * self.losses(horizon)).tolist()
        count, breaches = min(int(state["outcomes"][horizon]), SCORED), state["breaches"][horizon]
        scores = RiskScores(count, *(int(np.count_nonzero(breaches == b)) for b in (FELL, ROSE)))
        figures = fall, rise, long, short, deviation, float(state["echoes"][horizon])
        return HorizonRisk(status, doubt, end, names, *figures, scores if count else None)


def _add_event(day: np.void, prior: int, in_gap: bool, size: float) -> None:
    day["events"] += size
    day["trading_events"] += size * (1 - in_gap * _GAP_SHARES[prior])


def _unseen(span: Sequence[tuple[Placed, float]]) -> str | None:
    return next((own.doubt for own, seen in span if own.entry.is_high and not seen), None)
