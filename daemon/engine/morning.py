"""The figures that a history gives before a symbol's first block."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from volstream.daemon.engine.message import Message, envelope, wrap
from volstream.daemon.engine.models import MORNING_TYPES
from volstream.daemon.engine.profiles import Profile
from volstream.daemon.engine.standing import doubted
from volstream.filters.core.base import DAY_SECONDS, Grid, Result
from volstream.filters.events.agenda import agenda_of
from volstream.filters.events.from_days import kinds_from
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import Events
from volstream.filters.inputs.sessions import Calendar, Session
from volstream.filters.risk import recursion
from volstream.filters.risk.forecaster import Close, RiskForecaster
from volstream.filters.risk.result import Risk
from volstream.filters.risk.settings import RiskSettings
from volstream.filters.tvhar.forecaster import DailyForecaster
from volstream.filters.tvhar.result import DailyReport
from volstream.filters.tvhar.settings import TVHARSettings


class Morning(NamedTuple):
    messages: list[Message]
    stale_at: int  # the close of the session that they forecast


def before_the_open(
    symbol: str,
    days: DailySeries,
    profile: Profile,
    events: Events,
    now: int,
    types: Collection[str] = MORNING_TYPES,
) -> Morning:
    """As at the close of the last of these days that has closed by the second `now`."""
    session = last_session(days, profile.calendar, now) if days else None
    if not session or not (days := days[days.date <= np.datetime64(session.date)]):
        return Morning([], now)
    close = close_of(symbol, days, session, profile.calendar, events)
    following = close.agenda.sessions_ahead(1)[0]
    makers = {"tvhar_daily": _forecasts, "risk": _risk}
    results: dict[str, Result] = {t: makers[t](days, close, profile) for t in types}
    fields = envelope(symbol, session.date, session.close)
    messages = [wrap(name, symbol, session.close, fields, own) for name, own in results.items()]
    if following.close <= now:
        reason = f"the history ends on {session.date}, and a later session has closed"
        messages = [doubted(message, reason, overrules=True) for message in messages]
    return Morning(messages, following.close)


def close_of(
    symbol: str, days: DailySeries, session: Session, calendar: Calendar, events: Events
) -> Close:
    agenda = agenda_of(events, calendar, session)
    kinds = kinds_from(days, agenda.large_ones_past(symbol))
    return Close(symbol, session, agenda, kinds[np.argsort(kinds["key"])])


def last_session(days: DailySeries, calendar: Calendar, now: int) -> Session | None:
    for date in days.date[days.date <= np.datetime64(now + DAY_SECONDS, "s")][::-1].tolist():
        session = calendar.session_at(int(np.datetime64(date, "s").astype(int)) - DAY_SECONDS)
        while session.date < str(date):
            session = calendar.session_at(session.close)
        if session.date == str(date) and session.close <= now:
            return session
    return None


def _forecasts(days: DailySeries, close: Close, profile: Profile) -> DailyReport:
    grid = Grid(sessions_per_year=profile.calendar.sessions_per_year)
    own = DailyForecaster(profile.settings.of(TVHARSettings), grid)
    own.warm(days)
    following = close.agenda.sessions_ahead(1)[0]
    for event, entry, _ in close.agenda.between(close.symbol, close.session.close, following.close):
        if entry.is_high:
            own.expect_events(0.0, 0.0, f"it does not allow for the event {event.name!r}")
    return replace(own.report(own.origin, following.date), from_history=True)


def _risk(days: DailySeries, close: Close, profile: Profile) -> Risk:
    own = RiskForecaster(profile.settings.of(RiskSettings), np.zeros(1, recursion.STATE), close)
    own.relearn(days)
    return replace(own.report(), from_history=True)
