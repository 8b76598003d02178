"""The journal as the runtime's log. Entries wait in memory for the engine once they are on disk."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from volstream.daemon.ingest.admission import Confirmation
from volstream.daemon.local.drop_reports import DropReports
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.runtime.rising_count import RisingCount
from volstream.daemon.runtime.timer import BEAT_SECONDS
from volstream.daemon.store.commands import Command
from volstream.daemon.store.entries import NO_TICKS, Entry
from volstream.daemon.store.journal import Journal
from volstream.daemon.store.writing import RETRY_SECONDS, note_failure, note_success
from volstream.filters.inputs.events import Events
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

log = logging.getLogger("volstream.store")

MAX_WAITING_TICKS = 500_000  # 20 MB; beyond this the broker holds them
MAX_WAITING_ENTRIES = 10_000  # likewise, for a feed of single ticks
_REPORT_SECONDS = 1.0  # between reports of drops, while entries wait
_DELIVERED = "delivered"


class JournalLog:
    is_first = True

    def __init__(self, context: Context, journal: Journal, forget: Sequence[str]) -> None:
        self.delivered: int = journal.metadata().get(_DELIVERED, 0)
        self.bytes_written = 0
        self.flowing_since: int | None = None  # kept by the MQTT session
        self.send_receipts: Callable[[list[tuple[str, bytes]]], None] = lambda _: None  # likewise
        self._drop_reports, self._next_reports = DropReports(), 0.0
        self._journal, self._folder, self._telemetry = journal, context.folder, context.telemetry
        self._forget, self._clock = forget, context.clock
        self._uncommitted: deque[tuple[Entry, Mapping[str, Any], bytes]] = deque()
        self._waiting: deque[Entry] = deque()
        self._waiting_ticks = self._replayed = self._held_through = 0
        self._committed, self._applied = RisingCount(), RisingCount()
        self._telemetry.queues["ticks"] = lambda: self._waiting_ticks

    def replay(self, position: int) -> Iterator[Entry]:
        for entry in self._journal.entries_after(position):
            if entry.position != position + 1:
                text = "the journal lacks entries before %d; their ticks are lost"
                log.warning(text, entry.position)
            position, self._replayed = entry.position, self._replayed + 1
            yield entry

    def resume(self, pipeline: Pipeline, reset: Sequence[str]) -> None:
        # No sooner, so that a refused start leaves the folder to the release that wrote it.
        self._folder.raise_format()
        self._journal.raise_format()
        self._pipeline = pipeline
        pipeline.position = max(pipeline.position, self.delivered)
        self._committed.value = self._applied.value = pipeline.position
        if symbols := len(pipeline.symbols):
            text = "recovered %d symbols, with %d entries of the journal"
            log.info(text, symbols, self._replayed)
        for symbol in self._forget:
            if not pipeline.has_row(symbol):
                log.warning("%r has no state to drop", symbol)
        asked = Command("forget", symbols=tuple(self._forget), erase=True) if self._forget else None
        if reset or asked:
            self.commit(NO_TICKS, {}, forget=tuple(reset), command=asked)

    def commit(
        self,
        ticks: Ticks,
        metadata: Mapping[str, Any],
        fingerprints: bytes = b"",
        forget: tuple[str, ...] = (),
        events: Events | None = None,
        command: Command | None = None,
    ) -> bool:
        """True if the entry is on disk. If not it is kept, and `flush` goes on trying."""
        position = self._committed.value + len(self._uncommitted) + 1
        entry = Entry(position, self._clock.time_ns(), ticks, forget, events, command=command)
        self._uncommitted.append((entry, metadata, fingerprints))
        return self._write()

    def note_held(self) -> None:
        """The daemon kept the committed ticks waiting, so their age is no measure of a feed."""
        self._held_through = self._committed.value

    def report_drops(self, confirmations: Mapping[str, Confirmation]) -> None:
        """To these sources, once all that is committed has been applied."""
        self._drop_reports.expect(self._committed.value, confirmations)
        if not self._waiting:
            self.send_receipts(self._drop_reports.take(self._committed.value, self._pipeline))

    async def flush(self) -> None:
        while not self._write():
            await asyncio.sleep(RETRY_SECONDS)

    async def append(
        self,
        moves: Ticks,
        forget: tuple[str, ...],
        events: Events | None = None,
        command: Command | None = None,
    ) -> bool:
        if not self.commit(moves, {}, forget=forget, events=events, command=command):
            await self.flush()
        return True

    @property
    def is_full(self) -> bool:
        return self._waiting_ticks > MAX_WAITING_TICKS or len(self._waiting) > MAX_WAITING_ENTRIES

    async def room(self) -> None:
        while self.is_full:
            await self._applied.reached(self._applied.value + 1)

    async def wait(self) -> None:
        await self._committed.reached(self._applied.value + 1)

    async def take(self) -> Entry:
        self._drop_reports.before_entry(self._waiting[0].position, self._pipeline)
        return self._waiting[0]

    async def applied(self) -> None:
        entry = self._waiting.popleft()
        self._waiting_ticks -= len(entry.ticks)
        self._applied.advance_to(entry.position)
        if not self._waiting or self._clock.monotonic() > self._next_reports:
            self._next_reports = self._clock.monotonic() + _REPORT_SECONDS
            self.send_receipts(self._drop_reports.take(entry.position, self._pipeline))

    async def drain(self) -> None:
        await self._applied.reached(self._committed.value)

    def caught_up_since(self, now: int) -> int | None:
        is_behind = self._waiting and (
            self._waiting[0].received < now - BEAT_SECONDS * NANOSECONDS
            or self._waiting[0].position <= self._held_through
        )
        return None if is_behind or self.is_full else self.flowing_since

    def mark_delivered(self, position: int) -> None:
        with suppress(OSError):  # without the note, more is repeated
            self._journal.note({_DELIVERED: position})
            self.delivered = position

    def _write(self) -> bool:
        while self._uncommitted:
            started = self._clock.monotonic()
            try:
                self.bytes_written += self._journal.append(*self._uncommitted[0])
            except OSError as error:
                note_failure("journal", self._telemetry, error)
                return False
            self._telemetry.commit_duration.observe(self._clock.monotonic() - started)
            note_success("journal", self._telemetry)
            entry, _, _ = self._uncommitted.popleft()
            self._waiting.append(entry)
            self._waiting_ticks += len(entry.ticks)
            self._committed.advance_to(entry.position)
        return True
