"""One calendar from the files that the settings name, a caller's tables, and the FOMC's."""

import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from msgspec.structs import replace

from volstream.feeds.calendars.fomc import fomc_events
from volstream.feeds.files.options import EVENT_OPTIONS, FileOptions, respelled
from volstream.filters.core.errors import VolstreamError
from volstream.filters.events.settings import EventSettings
from volstream.filters.inputs.events import Event, Events

_MOVED_WITHIN = 3 * 86_400  # a meeting may slip by a day or two, and the next is six weeks off


class LoadedEvents(NamedTuple):
    events: Events
    # Each calendar's first and last epoch second, or zeros: by its path, "events" or "FOMC".
    spans: dict[str, tuple[int, int]]


def load_events(
    settings: EventSettings, given: Any = None, tell: Callable[[str], None] = lambda note: None
) -> LoadedEvents:
    """`given` is what `read_events` takes, or a list of such. `tell` hears of rows left out."""
    calendars: dict[str, list[Event]] = {}
    for source in [*settings.files, *_sources(given)]:
        name = str(source) if isinstance(source, str | os.PathLike) else "events"
        calendars.setdefault(name, []).extend(_read(source, settings, tell))
    events = [event for own in calendars.values() for event in own]
    if settings.fomc:
        calendars.setdefault("FOMC", []).extend(fomc_events())
        events = list(_with_shipped(events, fomc_events()))
    times = {name: [event.time for event in own] or [0] for name, own in calendars.items()}
    return LoadedEvents(Events(events), {name: (min(t), max(t)) for name, t in times.items()})


def _sources(given: Any) -> list[Any]:
    if isinstance(given, list | tuple) and not any(isinstance(x, Mapping | Event) for x in given):
        return [*given]
    return [] if given is None else [given]


def _read(source: Any, settings: EventSettings, tell: Callable[[str], None]) -> Events:
    if isinstance(source, Events):
        return source
    from volstream.feeds.files.events import read_calendar  # the daemon needs no pyarrow

    where = {k: v.split(",") if isinstance(v, str) else v for k, v in settings.where.items()}
    options = {name: getattr(settings, name) for name in EVENT_OPTIONS if name != "where"}
    try:
        return read_calendar(source, FileOptions(where=where, **options), tell)
    except VolstreamError as error:
        raise VolstreamError(respelled(str(error), _as_setting)) from None


def _with_shipped(events: list[Event], shipped: Events) -> Iterator[Event]:
    """A user's event takes the place of a shipped one of that name nearby, which was moved."""
    moved: set[Event] = set()
    for event in events:
        near = shipped.between(event.time - _MOVED_WITHIN, event.time + _MOVED_WITHIN + 1)
        same = [x for x in near if x.name.casefold() == event.name.casefold() and not event.symbol]
        moved.update(same)
        yield replace(event, currency=event.currency or same[0].currency) if same else event
    yield from (event for event in shipped if event not in moved)


def _as_setting(option: str, key: str | None, value: str | None) -> str:
    """The reader's advice names options, which here would apply to the files of ticks."""
    setting = ".".join(filter(None, ("events", option, key)))
    return f"--set {setting}={value}" if value else setting
