"""The history that a caller of `replay` gives, in whichever form."""

import os
from collections.abc import Mapping
from typing import Any

from volstream.daemon.engine.past import History, Past
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.history import load_history
from volstream.daemon.offline.history_files import file_options, holds_ticks
from volstream.daemon.offline.warming import learn
from volstream.feeds.files.daily import read_unattended
from volstream.feeds.files.given_days import as_daily_series
from volstream.feeds.files.memory import is_path, is_table
from volstream.feeds.files.ticks import as_batches
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import Events
from volstream.filters.inputs.tick_batches import account_for_drops


def history_settings(history: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """What follows from the arguments: the history's files, and the ticks' symbol and zone."""
    if history is None:
        return {}
    own: dict[str, Any] = {n: str(options[n]) for n in ("symbol", "timezone") if options.get(n)}
    if paths := _paths(history):
        own["file"] = paths
    return {"history": own}


def given_history(
    history: Any, settings: EngineSettings, events: Events, before: int
) -> History | None:
    """Ticks and bars count up to the stamp `before`."""
    if history is None or _paths(history) or (isinstance(history, Mapping | list) and not history):
        return load_history(settings, events, before=before)
    if isinstance(history, DailySeries):
        return {None: as_daily_series(history)}
    if isinstance(history, Mapping):
        return {
            symbol: own if isinstance(own, Past) else as_daily_series(own)
            for symbol, own in history.items()
        }
    profiles, keywords = Profiles(settings), {}
    if is_table(history):
        options = file_options(settings, profiles)
        if not holds_ticks(history, options, profiles):
            return read_unattended(history, options, settings.history.units)
        keywords = {"options": options}
    batches = as_batches(history, lambda symbol: profiles[symbol].calendar, keywords)
    earlier = (ticks[ticks.rows["time"] < before] for ticks in batches)
    learned, counts = learn(earlier, settings, {}, events)
    account_for_drops(counts, settings.calendar, "the history before the first tick")
    return learned


def _paths(history: Any) -> list[str]:
    parts = history if isinstance(history, list | tuple) else [history]
    return [os.fspath(part) for part in parts] if all(map(is_path, parts)) else []
