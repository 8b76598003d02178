"""What each symbol's past was learned from, so that only what has changed is learned again."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from volstream.daemon.baskets.settings import as_symbols
from volstream.daemon.engine.models import MODELS
from volstream.daemon.engine.past import History, Past, days_of, past_of
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings, SymbolSettings
from volstream.daemon.store.packing import pack
from volstream.filters.baskets.settings import Membership
from volstream.filters.core.base import DAY_SECONDS, iso_time
from volstream.filters.core.sections import walk
from volstream.filters.inputs.events import Events

_LEARNING = 6  # raise it when the models learn otherwise, so that a cached history is learned again
# These only judge what the models have learned, or start from the days.
_TEACH_NOTHING = (
    *("incidents.", "turbulence.", "moves.", "annual_heston.", "alerts.vol_"),
    *(f"{spec.name}." for spec in MODELS if spec.cadence == "fit"),
)


class Index(msgspec.Struct):
    whole: str = ""  # from `whole_key`
    files: dict[str, list[str]] = {}  # the symbols in each file of ticks or bars, by its mark
    keys: dict[str, str] = {}  # by symbol or basket


def release() -> str:
    return f"{version('volstream')} {_LEARNING}"


def mark_of(file: Path) -> str:
    status = file.stat()
    return ascii((str(file.resolve()), status.st_size, status.st_mtime_ns))


def fingerprint(settings: EngineSettings, files: list[Path]) -> str:
    """Of all that a history is learned from, but for the events."""
    profiles = Profiles(settings).by_patterns.items()
    taught = [(patterns, _teaching(own.settings)) for patterns, own in profiles]
    marks = [mark_of(file) for file in files if file.exists()]
    return _digest(marks, taught, settings.history, settings.baskets, settings.max_symbols)


def whole_key(of_files: str, events: Events, history: History) -> str:
    return _digest(of_files, _events_before(events, max(map(_end_of, history.values()), default=0)))


class Keys:
    def __init__(
        self,
        settings: EngineSettings,
        events: Events,
        days: History,
        files: Mapping[str, list[str]],
    ) -> None:
        """`days` are those of the daily files, and `files` is as in an `Index`."""
        self._settings, self._events, self._days = settings, events, days
        self._profiles, self._of_baskets = Profiles(settings), Profiles(as_symbols(settings))
        self._marks: dict[str, list[str]] = defaultdict(list)
        for mark, symbols in files.items():
            for symbol in symbols:
                self._marks[symbol].append(mark)
        membership = Membership(settings.baskets)
        self._members = {
            name: sorted(s for s in self._marks if name in membership[s])
            for name in settings.baskets
        }

    def of(self, history: History) -> dict[str, str]:
        """For each symbol and basket, if its past ends as in this history."""
        settings, days = self._settings, self._days
        reading = msgspec.structs.replace(settings.history, file=None)
        limit = settings.max_symbols if len(self._marks) > settings.max_symbols else None

        def key(name: str, profiles: Profiles, sources: Any) -> str:
            end, taught = _end_of(history.get(name)), _teaching(profiles[name].settings)
            last = iso_time(end + DAY_SECONDS)[:10]
            taught["closed_days"] = [
                d for d in taught["closed_days"] if d[:10] <= last or not d[5:]
            ]
            own_days = pack(days_of(past_of(days, name)).snapshot())
            events = _events_before(self._events, end)
            return _digest(sources, taught, reading, limit, own_days, events)

        keys = {symbol: key(symbol, self._profiles, marks) for symbol, marks in self._marks.items()}
        for name, members in self._members.items():
            # Members without ticks give it their days.
            given = [s for s in days if s and settings.baskets[name].weight_of(s)]
            of_days = [_digest(pack(days_of(days[symbol]).snapshot())) for symbol in given]
            sources = settings.baskets[name], [keys[symbol] for symbol in members], of_days
            keys[name] = key(name, self._of_baskets, sources)
        return keys

    def with_baskets(self, names: Iterable[str]) -> set[str]:
        """A basket learns from all its members at once, and each of those teaches its others."""
        wanted, before = set(names), 0
        while len(wanted) > before:
            before = len(wanted)
            for name, members in self._members.items():
                if name in wanted or not wanted.isdisjoint(members):
                    wanted |= {name, *members}
        return wanted


def _teaching(settings: EngineSettings) -> dict[str, Any]:
    return {
        key: getattr(section, field)
        for key, section, field in walk(settings)
        if key.partition(".")[0] in SymbolSettings.__struct_fields__
        and not key.startswith(_TEACH_NOTHING)
    }


def _end_of(past: object) -> int:
    return past.end if isinstance(past, Past) else 0


@lru_cache(maxsize=64)  # most symbols end together
def _events_before(events: Events, end: int) -> str:
    """Later ones taught it nothing, and change every week."""
    return str(Events(events.between(0, end + 1)).fingerprint)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:32]
