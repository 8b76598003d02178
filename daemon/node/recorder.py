"""Writes entries to the journal, and keeps them in line for the engine."""

import asyncio
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from volstream.daemon.metrics.telemetry import Telemetry
from volstream.daemon.service.progress import Progress
from volstream.daemon.service.storage import RETRY_SECONDS, note_failure, note_success
from volstream.daemon.store.entries import Entry
from volstream.daemon.store.journal import Journal
from volstream.filters.ticks import Ticks

MAX_WAITING_TICKS = 500_000
MAX_WAITING_ENTRIES = 10_000


class Recorder:
    def __init__(self, journal: Journal, position: int, telemetry: Telemetry) -> None:
        self.waiting: deque[Entry] = deque()
        self.recorded = Progress()
        self.recorded.advance_to(position)
        self._journal, self._telemetry = journal, telemetry
        self._waiting_ticks = 0
        self._unwritten: deque[tuple[Entry, Mapping[str, Any], bytes]] = deque()
        self._room = asyncio.Event()
        telemetry.queues["ticks"] = lambda: self._waiting_ticks

    @property
    def is_full(self) -> bool:
        return self._waiting_ticks > MAX_WAITING_TICKS or len(self.waiting) > MAX_WAITING_ENTRIES

    def record(
        self,
        ticks: Ticks,
        facts: Mapping[str, Any],
        marks: bytes = b"",
        forget: tuple[str, ...] = (),
    ) -> bool:
        """True if the entry is on disk. If not it is kept, and `mend` goes on trying."""
        position = self.recorded.value + len(self._unwritten) + 1
        self._unwritten.append((Entry(position, time.time_ns(), ticks, forget), facts, marks))
        return self._write()

    async def mend(self) -> None:
        while not self._write():
            await asyncio.sleep(RETRY_SECONDS)

    async def room(self) -> None:
        while self.is_full:
            self._room.clear()
            await self._room.wait()

    def applied(self) -> None:
        """The engine has dealt with the first waiting entry."""
        self._waiting_ticks -= len(self.waiting.popleft().ticks)
        self._room.set()

    def _write(self) -> bool:
        while self._unwritten:
            entry, facts, marks = self._unwritten[0]
            started = time.perf_counter()
            try:
                self._journal.append(entry, facts, marks)
            except OSError as error:
                note_failure("journal", self._telemetry, error)
                return False
            self._telemetry.commit_duration.observe(time.perf_counter() - started)
            note_success("journal", self._telemetry)
            self._unwritten.popleft()
            self.waiting.append(entry)
            self._waiting_ticks += len(entry.ticks)
            self.recorded.advance_to(entry.position)
        return True
