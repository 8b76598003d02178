"""The calendar of events as the files now have it. It is read again whenever one changes."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from volstream.daemon.offline.given_events import load_events
from volstream.daemon.store.entries import events_to_plain
from volstream.daemon.store.writing import in_thread
from volstream.daemon.telemetry import CalendarEnd, Telemetry
from volstream.filters.core.base import DAY_SECONDS
from volstream.filters.core.errors import VolstreamError
from volstream.filters.events.settings import EventSettings
from volstream.filters.inputs.events import NO_EVENTS, Events

log = logging.getLogger("volstream.events")

_POLL_SECONDS = 1.0
# A calendar is about to run out within a month of its last event. One that covers only a week, and
# is replaced as often, has the last quarter of its span.
_NOTICE_SECONDS, _NOTICE_SHARE = 30 * DAY_SECONDS, 0.25


class EventFiles:
    def __init__(
        self, settings: EventSettings, telemetry: Telemetry, simulated: Events = NO_EVENTS
    ) -> None:
        """Raises if a file cannot be used. `simulated` events do not go by the wall clock."""
        self._telemetry, self._simulated = telemetry, simulated
        self.prepare(settings)[1]()

    def prepare(self, settings: EventSettings) -> tuple[Events, Callable[[], None]]:
        """The events by these settings, and what puts both in use."""
        marks, (events, spans) = _look(settings), self._read(settings)

        def take() -> None:
            self._settings, self._marks = settings, marks
            self._take(events, spans)

        return events, take

    async def watch(self) -> NoReturn:
        before = self._marks
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            marks = _look(self._settings)
            # A file that is still being written is left until it stands still.
            if marks == before and marks != self._marks:
                self._marks = marks
                await self._reload()
            before = marks

    async def _reload(self) -> None:
        try:
            self._take(*await in_thread(self._read, self._settings))
        except Exception as error:
            self._telemetry.events_refused = True
            trace = None if isinstance(error, VolstreamError) else error
            log.error("the calendar of events stays as it was: %s", error, exc_info=trace)

    def _read(self, settings: EventSettings) -> tuple[Events, dict[str, tuple[int, int]]]:
        events, spans = load_events(settings, tell=log.info)
        events = Events([*events, *self._simulated]) if self._simulated else events
        events_to_plain(events)  # which refuses one that could not be logged
        return events, spans

    def _take(self, events: Events, spans: dict[str, tuple[int, int]]) -> None:
        self.events, telemetry = events, self._telemetry
        telemetry.events, telemetry.events_refused = len(events), False
        telemetry.calendars = {
            name: CalendarEnd(last, last - min(_NOTICE_SECONDS, _NOTICE_SHARE * (last - first)))
            for name, (first, last) in spans.items()
        }
        if self._settings.files:
            log.info("the calendar has %s events", f"{len(events):,}")


def _look(settings: EventSettings) -> list[tuple[int, ...]]:
    return [_mark(Path(file)) for file in settings.files]


def _mark(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
