"""Where messages go: to the broker, and to the archive and the dashboards behind it."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from typing import NoReturn

from volstream.daemon.archive.writer import Archive
from volstream.daemon.engine.message import Message
from volstream.daemon.runtime.progress import Progress
from volstream.daemon.runtime.state_publisher import StatePublisher
from volstream.daemon.store.writing import until_stored
from volstream.daemon.telemetry import Telemetry

log = logging.getLogger("volstream.alerts")

MAX_BACKLOG = 50_000  # messages; beyond this the engine waits
ARCHIVE_BATCH = 2000
ARCHIVE_DELAY_SECONDS = 0.1  # lets the broker go first, and gathers messages for one commit


class Outbox:
    """Holds messages in memory alone: after a crash the journal gives them again."""

    def __init__(self, publisher: StatePublisher, telemetry: Telemetry) -> None:
        self.publisher = publisher
        self.made = Progress()
        self._archived = Progress()
        self._unarchived: list[Message] = []
        self._telemetry = telemetry
        telemetry.queues["publish"] = lambda: publisher.queued - publisher.done.value
        telemetry.queues["archive"] = lambda: len(self._unarchived)

    def put(self, messages: list[Message], caused_at: int | None = None) -> None:
        self.publisher.put(messages, caused_at)
        self._unarchived += messages
        self.made.advance_to(self.made.value + len(messages))
        for message in messages:
            self._telemetry.states[message.type] += 1
            if message.type == "alert":
                self._note_alert(message)

    def withdraw(self, symbol: str) -> None:
        self.publisher.withdraw(symbol)

    async def drained(self, leaving: int = 0) -> None:
        """Wait until all that was put so far, but for `leaving`, is published and archived."""
        queued, made = self.publisher.queued, self.made.value
        await self.publisher.done.reached(queued - leaving)
        await self._archived.reached(made - leaving)

    async def archive_to(
        self, archive: Archive, on_archived: Callable[[Sequence[Message]], None]
    ) -> NoReturn:
        while True:
            if not self._unarchived:
                await self.made.reached(self._archived.value + 1)
                await asyncio.sleep(ARCHIVE_DELAY_SECONDS)
            batch = self._unarchived[:ARCHIVE_BATCH]
            await until_stored("archive", self._telemetry, archive.add, batch)
            del self._unarchived[: len(batch)]
            self._archived.advance_to(self._archived.value + len(batch))
            on_archived(batch)

    def _note_alert(self, message: Message) -> None:
        alert = message.fields()
        self._telemetry.alerts[message.kind] += alert["state"] == "firing"
        log.info("%s %s: %r", message.kind, alert["state"], alert["message"])
