"""Each symbol's settings and calendar."""

from functools import reduce
from typing import Any, NamedTuple

import msgspec

from volstream.daemon.engine.settings import EngineSettings
from volstream.feeds.calendars import get_calendar
from volstream.feeds.calendars.closed_days import calendar_of
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.core.sections import walk
from volstream.filters.inputs.sessions import Calendar


class Profile(NamedTuple):
    """What all symbols that match the same patterns share."""

    settings: EngineSettings
    calendar: Calendar
    state_depends_on: dict[str, Any]


class Profiles:
    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings
        self.by_patterns: dict[tuple[str, ...], Profile] = {}
        # A wrong calendar is refused now, not at the first tick that needs it.
        for patterns in [(), *((pattern,) for pattern in settings.symbols)]:
            self._matching(patterns)

    def __getitem__(self, symbol: str) -> Profile:
        return self._matching(self._settings.patterns_for(symbol))

    @property
    def only_calendar(self) -> str | None:
        """The calendar's name, if all symbols have the same."""
        names = {own.calendar.name for own in self.by_patterns.values()}
        return self._settings.calendar if len(names) == 1 else None

    def rules_for(self, symbol: str) -> BlockRules:
        settings, calendar, _ = self[symbol]
        return BlockRules(calendar, settings.blocks, settings.cleaning)

    def _matching(self, patterns: tuple[str, ...]) -> Profile:
        if patterns not in self.by_patterns:
            own = self._settings.for_patterns(patterns)
            calendar = calendar_of(own.calendar, own.closed_days)
            self.by_patterns[patterns] = Profile(own, calendar, state_settings(own))
        return self.by_patterns[patterns]


def state_settings(settings: EngineSettings) -> dict[str, Any]:
    """The settings that stored state depends on, by dotted key."""
    values: dict[str, Any] = {"calendar": get_calendar(settings.calendar).name}
    for key, section, field in walk(settings):
        if field in section.STATE_DEPENDS_ON:
            value = getattr(section, field)
            values[key] = list(value) if isinstance(value, tuple) else value
    return values


def shared_settings(settings: EngineSettings) -> dict[str, Any]:
    """`state_settings` for all symbols. `symbols` lists the patterns, as a later one wins."""
    values = state_settings(settings)
    keys, patterns = list(values), []
    for pattern, table in settings.symbols.items():
        own = state_settings(settings.for_patterns((pattern,)))
        if given := [key for key in keys if _is_given(table, key)]:
            values |= {f'symbols."{pattern}".{key}': own[key] for key in given}
            patterns.append(pattern)
    plain = msgspec.json.encode(values | {"symbols": patterns})
    return msgspec.json.decode(plain, type=dict[str, Any])


def _is_given(table: dict[str, Any], key: str) -> bool:
    *sections, name = key.split(".")
    return name in reduce(lambda inner, section: inner.get(section, {}), sections, table)
