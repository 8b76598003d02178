"""Tracks from daily files: what the daemon would have published from a history of each length."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from volstream.daemon.backtesting.of_messages import days_as_periods
from volstream.daemon.backtesting.track import DAILY, EVENT_MARK, Track
from volstream.daemon.baskets.history import Starts
from volstream.daemon.engine.morning import close_of, last_session
from volstream.daemon.engine.past import joined
from volstream.daemon.engine.profiles import Profile, Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.history_files import are_days, name_of
from volstream.feeds.files.daily import read_daily, read_unattended
from volstream.feeds.files.given_days import as_daily_series
from volstream.feeds.files.memory import is_path
from volstream.feeds.files.options import FileOptions
from volstream.filters.core.base import Grid
from volstream.filters.core.errors import VolstreamError
from volstream.filters.events.agenda import Agenda
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import Events
from volstream.filters.inputs.ticks import LATEST_TIME, NANOSECONDS
from volstream.filters.risk import recursion
from volstream.filters.risk.forecaster import SETTLED_DAYS, RiskForecaster
from volstream.filters.risk.settings import RiskSettings
from volstream.filters.tvhar.forecaster import DailyForecaster
from volstream.filters.tvhar.settings import TVHARSettings


def tracks_of_days(
    days: Mapping[str | None, DailySeries],
    settings: EngineSettings,
    events: Events,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Iterator[Track]:
    """Days without a symbol go by the name `unnamed`."""
    named: dict[str | None, DailySeries] = {name or "unnamed": own for name, own in days.items()}
    starts, names = Starts(settings, named), [*sorted(filter(None, named)), *settings.baskets]
    for done, name in enumerate(names):
        on_progress(done / len(names))
        series, profile = starts.of(name)
        if series:
            yield _track(name, series, profile, events)


def given_days(
    data: Any, settings: EngineSettings, keywords: Mapping[str, Any]
) -> Mapping[str | None, DailySeries] | None:
    """None if a library's caller has given ticks or bars."""
    if isinstance(data, DailySeries):
        return {keywords.get("symbol"): as_daily_series(data)}
    if isinstance(data, Mapping) and all(isinstance(own, DailySeries) for own in data.values()):
        return {symbol: as_daily_series(own) for symbol, own in data.items()}
    is_several = isinstance(data, list | tuple) and all(map(is_path, data))
    profiles, names = Profiles(settings), {field.name for field in fields(FileOptions)}
    given = {name: value for name, value in keywords.items() if name in names}
    others = {name: value for name, value in keywords.items() if name not in names}
    options = replace(FileOptions(**given), calendar=profiles.only_calendar)
    if not are_days(sources := data if is_several else [data], options, profiles):
        return None
    if others:
        return days_in(sources, lambda source: read_daily(source, options, **others))
    return days_in(sources, lambda source: read_unattended(source, options, settings.history.units))


def days_in(
    sources: Sequence[Any], read: Callable[[Any], Mapping[str | None, DailySeries]]
) -> dict[str | None, DailySeries]:
    """A file that names no symbol lends its own name."""
    parts: defaultdict[str | None, list[DailySeries]] = defaultdict(list)
    for source in sources:
        for symbol, days in read(source).items():
            parts[symbol or (name_of(Path(source)) if is_path(source) else None)].append(days)
    return {symbol: joined(own) for symbol, own in parts.items()}


def refuse_history(settings: EngineSettings, history: object = None) -> None:
    if history is not None or settings.history.paths:
        raise VolstreamError(
            "a backtest of days takes no history; give all days, and a first to score"
        )


def _track(symbol: str, days: DailySeries, profile: Profile, events: Events) -> Track:
    settings, calendar = profile.settings.of(RiskSettings), profile.calendar
    if not (session := last_session(days, calendar, LATEST_TIME // NANOSECONDS)):
        raise VolstreamError(
            f"no day of {symbol!r} is a session of {calendar.name}; give --calendar"
        )
    days = days[days.date <= np.datetime64(session.date)]
    close = close_of(symbol, days, session, calendar, events)
    risk = RiskForecaster(settings, np.zeros(1, recursion.STATE), close)
    deviations = np.where((learned := risk.relearn(days)) > 0, learned, np.nan)
    grid = Grid(sessions_per_year=calendar.sessions_per_year)
    _, path = DailyForecaster(profile.settings.of(TVHARSettings), grid).warm(days)
    tomorrow = np.append(np.exp(path.forecast + path.variance / 2)[1:], np.nan)
    midnights = days.date.astype("M8[s]").astype(int)
    periods = days_as_periods(days.date, midnights, days.ret, np.exp(path.observed))
    rows, forecasts = np.arange(len(days)), {}
    for horizon, (name, length) in enumerate(zip(DAILY, recursion.HORIZON_DAYS, strict=True)):
        ends = np.outer(deviations[:, horizon], risk.losses(horizon) * (-1, 1, 1, 1))
        own = pd.DataFrame(ends, columns=["lower", "upper", "es_long", "es_short"])
        forecasts[name] = own.assign(
            last=np.where(rows + length < len(days), rows + length, -1),
            level=tomorrow if length == 1 else np.nan,
            is_ok=rows + 1 >= SETTLED_DAYS,
            events=_events_ahead(symbol, days, close.agenda, length),
        )
    return Track(symbol, periods, forecasts, 1 - settings.var_level, 1 - settings.es_level)


def _events_ahead(symbol: str, days: DailySeries, agenda: Agenda, length: int) -> list[str]:
    names: list[dict[str, None]] = [{} for _ in days.date]
    for own in agenda.large_ones_before(symbol):
        place = int(days.date.searchsorted(np.datetime64(own.session)))
        for ahead in names[max(place - length, 0) : place]:
            ahead[own.event.name] = None
    return [EVENT_MARK.join(own) for own in names]
