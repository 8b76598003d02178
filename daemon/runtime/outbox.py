"""Where messages go: to the broker, and to the archive and the dashboards behind it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple, NoReturn

from volstream.daemon.archive.writer import Archive
from volstream.daemon.engine.message import Message
from volstream.daemon.notify.queue import NotificationQueue
from volstream.daemon.runtime.rising_count import RisingCount
from volstream.daemon.runtime.state_publisher import StatePublisher
from volstream.daemon.store.writing import until_stored
from volstream.daemon.telemetry import Telemetry

log = logging.getLogger("volstream.alerts")

MAX_BACKLOG = 50_000  # messages; beyond this the engine waits
MAX_BACKLOG_BYTES = 200_000_000  # likewise; a block of 20,000 symbols is 120 MB
ARCHIVE_BATCH = 2000  # messages in one commit, which then takes about 40 ms
ARCHIVE_DELAY_SECONDS = 0.1  # lets the broker go first, and gathers messages for one commit
BURST_MESSAGES = 50  # so many in one delay earn another
MOST_ARCHIVE_DELAYS = 100  # enough for a block of 20,000 symbols: `python -m benchmarks burst`


class Erasure(NamedTuple):
    """Takes a symbol's earlier messages out of the archive."""

    symbol: str


class Relay(NamedTuple):
    """Members' reports and incidents, on their way to the worker that runs the baskets."""

    messages: list[Message]


Change = Message | Erasure | Relay
OnArchived = Callable[[Sequence[Message]], None]


async def write_to_archive(
    archive: Archive, telemetry: Telemetry, on_archived: OnArchived, changes: Sequence[Change]
) -> None:
    for _, group in groupby(changes, type):
        alike = list(group)
        if messages := [change for change in alike if isinstance(change, Message)]:
            await until_stored("archive", telemetry, archive.add, messages)
            on_archived(messages)
        else:
            for symbol in (change.symbol for change in alike if isinstance(change, Erasure)):
                await until_stored("archive", telemetry, archive.erase, symbol)


class Outbox:
    """Holds messages in memory alone: after a crash the journal gives them again."""

    def __init__(self, publisher: StatePublisher, telemetry: Telemetry) -> None:
        self.publisher = publisher
        self.notifications: NotificationQueue | None = None
        self.made = RisingCount()
        self._archived = RisingCount()
        self._awaited = 0  # a query waits for the archive to have this many
        self._unarchived: list[Change] = []
        self._bytes = 0  # put since it was last empty
        self._telemetry = telemetry
        telemetry.queues["publish"] = lambda: publisher.queued - publisher.done.value
        telemetry.queues["archive"] = lambda: len(self._unarchived)

    def put(self, messages: list[Message], caused_at: int | None = None) -> None:
        if not self._unarchived and self.publisher.done.value == self.publisher.queued:
            self._bytes = 0
        self.publisher.put(messages, caused_at)
        self._unarchived += messages
        self.made.advance_to(self.made.value + len(messages))
        for message in messages:
            self._bytes += len(message.payload)
            self._telemetry.states[message.type] += 1
            if message.type == "alert":
                self._note_alert(message)
            elif message.type == "incident":
                self._note_incident(message)

    def withdraw(self, symbol: str) -> None:
        self.publisher.withdraw(symbol)

    def erase(self, symbol: str) -> None:
        """Only on request: a symbol that expires, or is reset, keeps its archive."""
        self._unarchived.append(Erasure(symbol))
        self.made.advance_to(self.made.value + 1)

    def relay(self, messages: list[Message]) -> None:
        """With the archive, so that no checkpoint passes them before they are stored."""
        self._unarchived.append(Relay(messages))
        self.made.advance_to(self.made.value + 1)

    async def drained(self, leaving: int = 0) -> None:
        """Wait until all that was put so far, but for `leaving`, is published and archived."""
        queued, made = self.publisher.queued, self.made.value
        await self.publisher.done.reached(queued - leaving)
        await self._archived.reached(made - leaving)

    async def flush_archive(self) -> None:
        """So that whoever subscribes and then asks for history finds no hole between the two."""
        self._awaited = self.made.value
        await self._archived.reached(self._awaited)

    async def room(self) -> None:
        """Within an entry, which may give every symbol's history at once."""
        if self._bytes > MAX_BACKLOG_BYTES:
            await self.drained()
            self._bytes = 0

    async def archive_to(self, archive: Archive, on_archived: OnArchived) -> NoReturn:
        await self.archive_with(partial(write_to_archive, archive, self._telemetry, on_archived))

    async def archive_with(self, store: Callable[[Sequence[Change]], Awaitable[None]]) -> NoReturn:
        while True:
            if not self._unarchived:
                await self.made.reached(self._archived.value + 1)
                await self._burst_over()
            batch = self._unarchived[:ARCHIVE_BATCH]
            # With the archive, so that no checkpoint passes an incident that is not yet queued.
            incidents = [
                own for own in batch if isinstance(own, Message) and own.type == "incident"
            ]
            if incidents and self.notifications:
                await self.notifications.append(incidents)
            await store(batch)
            del self._unarchived[: len(batch)]
            self._archived.advance_to(self._archived.value + len(batch))

    async def _burst_over(self) -> None:
        """The archive's thread would take turns with the engine, and delay every subscriber."""
        for _ in range(MOST_ARCHIVE_DELAYS):
            made = self.made.value
            await asyncio.sleep(ARCHIVE_DELAY_SECONDS)
            if self.made.value - made < BURST_MESSAGES or self._awaited > self._archived.value:
                return

    def _note_alert(self, message: Message) -> None:
        alert = message.fields()
        self._telemetry.alerts[message.kind] += alert["state"] == "firing"
        log.info("%s %s: %r", message.kind, alert["state"], alert["message"])

    def _note_incident(self, message: Message) -> None:
        incident = message.fields()
        self._telemetry.incidents[incident["severity"]] += incident["state"] != "closed"
        log.info("incident %s: %r", incident["state"], incident["message"])
