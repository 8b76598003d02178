"""The calendar of events as the files now have it. It is read again whenever one changes."""

import asyncio
import logging
from pathlib import Path
from typing import NoReturn

from volstream.daemon.offline.given_events import load_events
from volstream.daemon.store.entries import events_to_plain
from volstream.daemon.store.writing import in_thread
from volstream.daemon.telemetry import CalendarEnd, Telemetry
from volstream.filters.core.base import DAY_SECONDS, iso_time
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
        self._settings, self._telemetry, self._simulated = settings, telemetry, simulated
        self._marks = self._look()
        self._warned: dict[str, float] = {}
        self._take(*self._read())

    async def watch(self) -> NoReturn:
        before = self._marks
        while True:
            self._warn_of_ends()
            await asyncio.sleep(_POLL_SECONDS)
            marks = self._look()
            # A file that is still being written is left until it stands still.
            if marks == before and marks != self._marks:
                self._marks = marks
                await self._reload()
            before = marks

    async def _reload(self) -> None:
        try:
            self._take(*await in_thread(self._read))
        except Exception as error:
            self._telemetry.events_refused = True
            trace = None if isinstance(error, VolstreamError) else error
            log.error("the calendar of events stays as it was: %s", error, exc_info=trace)

    def _look(self) -> list[tuple[int, ...]]:
        return [_mark(Path(file)) for file in self._settings.files]

    def _read(self) -> tuple[Events, dict[str, tuple[int, int]]]:
        events, spans = load_events(self._settings, tell=log.info)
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

    def _warn_of_ends(self) -> None:
        """Once a day for each."""
        clock = self._telemetry.clock
        for name, end in self._telemetry.calendars.items():
            if clock.time() > end.notice_from and clock.monotonic() >= self._warned.get(name, 0):
                self._warned[name] = clock.monotonic() + DAY_SECONDS
                log.warning(
                    "the calendar %s %s; forecasts will miss later events until --events has them",
                    name,
                    f"ends at {iso_time(end.last_event)}" if end.last_event else "is empty",
                )


def _mark(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
