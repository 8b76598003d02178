"""Ticks from the broker: each message is acknowledged only once the journal has it."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from volstream.daemon.broker.config import ACK_WAIT_SECONDS
from volstream.daemon.ingest.admission import Admission
from volstream.daemon.ingest.redelivery import FINGERPRINT, REMEMBERED, Redeliveries
from volstream.daemon.local.log import JournalLog
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.reconnection import stay_connected
from volstream.daemon.store.journal import Journal
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Connection, Delivery
from volstream.filters.ticks import Kind, Ticks

log = logging.getLogger("volstream.intake")

_SUBSCRIPTIONS = "subscriptions"
_LOOK_SECONDS = 0.25  # between looks for overdue messages, while some are held
_QUIET_SECONDS = 0.1
_MOST_GATHERED_BYTES = 256 << 20


class TickSession:
    def __init__(
        self, context: Context, journal: Journal, journal_log: JournalLog, *, embedded: bool
    ) -> None:
        settings = context.settings
        self._context, self._journal, self._log = context, journal, journal_log
        self._counts = context.telemetry.messages
        self._admission = Admission(settings, context.telemetry)
        self._sequencer = self._admission.sequencer
        metadata = journal.metadata()
        self._sequencer.restore(metadata)
        self._subscribed: list[str] = metadata.get(_SUBSCRIPTIONS, [])
        self._redeliveries = Redeliveries(
            journal.latest_fingerprints(REMEMBERED * FINGERPRINT.size)
        )
        self._settling_seconds = max(
            settings.broker.redelivery_seconds, 1.5 * ACK_WAIT_SECONDS if embedded else 0
        )
        self._embedded = embedded
        context.telemetry.queues["reorder"] = lambda: self._sequencer.held_messages

    async def run(self, address: BrokerAddress) -> NoReturn:
        context = self._context
        client_id = context.settings.broker.client_id or f"volstream{context.folder.identity}"
        await stay_connected(
            "ticks",
            [address],
            lambda address: Connection(address, client_id, persistent=True),
            self._consume,
            context.telemetry,
            prepare=self._log.flush,
        )

    async def _consume(self, connection: Connection, established: Callable[[], None]) -> None:
        """The way of every message, from delivery to acknowledgement."""
        connected_at = time.time_ns()
        await self._subscribe(connection)
        established()
        # The first batch is what the broker resends, and is admitted by rules of its own.
        deliveries = await self._resume_session(connection)
        try:
            while True:
                # 1. Close the batch, with the messages that have waited long enough for another.
                self._admission.release_overdue(time.time_ns())
                ticks, metadata, receipts = self._admission.take()
                fingerprints = self._redeliveries.take_fingerprints()

                # 2. Commit it to the journal, in one transaction with all that tells a repeat.
                if (len(ticks) or metadata) and not self._log.commit(ticks, metadata, fingerprints):
                    return  # this drops the connection; the broker keeps what is unacknowledged

                # 3. Acknowledge it to the broker, and send the receipts that publishers asked for.
                for delivery in {delivery.mid: delivery for delivery in deliveries}.values():
                    connection.acknowledge(delivery)
                for topic, payload in receipts:
                    connection.publish(topic, payload, qos=0)
                connection.flush()
                self._log.flowing_since = None if self._sequencer.is_waiting else connected_at

                # 4. Receive the next deliveries, once the engine has room.
                deliveries = await self._receive(connection)

                # 5. Admit them to the next batch: decoded, each once, in their publisher's order.
                self._admit(deliveries, self._redeliveries.repeats)
        finally:
            self._log.flowing_since = None

    async def _resume_session(self, connection: Connection) -> list[Delivery]:
        """Admit what is new among the first deliveries, and return them all."""
        deliveries = []
        if connection.session_present:
            deliveries = await self._gather(connection)
            new = self._redeliveries.new_among(deliveries, self._ticks_of)
            self._counts["repeated"] += len(deliveries) - len(new)
            self._counts["received"] += len(deliveries) - len(new)
            self._admit(new, repeats=lambda _: False)
        else:
            self._mark_lost_queue()
        self._sequencer.restart_deadlines(time.time_ns())
        return deliveries

    async def _subscribe(self, connection: Connection) -> None:
        wanted = self._context.settings.input.subscriptions()
        if outdated := [name for name in self._subscribed if name not in wanted]:
            connection.unsubscribe(outdated)
        await connection.subscribe(wanted)
        if self._subscribed != wanted:
            with suppress(OSError):  # the next commit will report the disk
                self._journal.note({_SUBSCRIPTIONS: wanted})
                self._subscribed = wanted

    async def _gather(self, connection: Connection) -> list[Delivery]:
        """All that arrives while the broker may still resend, each packet id once."""
        gathered: dict[int, Delivery] = {}
        deadline, size = time.monotonic() + self._settling_seconds, 0
        while (left := deadline - time.monotonic()) > 0 and size < _MOST_GATHERED_BYTES:
            for delivery in await connection.receive(left):
                gathered.setdefault(delivery.mid or -len(gathered) - 1, delivery)
                size += len(delivery.payload) + 200
            await asyncio.sleep(0)
        return list(gathered.values())

    async def _receive(self, connection: Connection) -> list[Delivery]:
        if self._log.is_full:
            await self._log.room()
            self._sequencer.restart_deadlines(time.time_ns())
        await asyncio.sleep(0)
        deliveries = await connection.receive(_LOOK_SECONDS if self._sequencer.is_waiting else None)
        if self._embedded and any(delivery.dup for delivery in deliveries):
            self._log.flowing_since = None
            deliveries += await self._between_resends(connection)
        return deliveries

    async def _between_resends(self, connection: Connection) -> list[Delivery]:
        """NATS resends in rounds what we were slow to acknowledge. Read until one has just ended.

        An acknowledgement that crossed a round would make it hold newer messages back and send
        them out of order, or be taken for that of a newer message under the same packet id.
        """
        more: list[Delivery] = []
        for first_wait in (_QUIET_SECONDS, 1.1 * ACK_WAIT_SECONDS):  # what piled up, then a round
            quiet_at = time.monotonic() + first_wait
            deadline = quiet_at + ACK_WAIT_SECONDS / 2
            while (left := min(quiet_at, deadline) - time.monotonic()) > 0:
                if arrived := await connection.receive(left):
                    more += arrived
                    quiet_at = time.monotonic() + _QUIET_SECONDS
                await asyncio.sleep(0)
        return more

    def _admit(self, deliveries: list[Delivery], repeats: Callable[[Delivery], bool]) -> None:
        now = time.time_ns()
        self._counts["received"] += len(deliveries)
        for delivery in deliveries:
            # A retained message is an old one, sent again with every subscription.
            if delivery.retain or (delivery.dup and repeats(delivery)):
                self._counts["repeated"] += 1
            elif not self._admission.admit(delivery.topic, delivery.payload, now):
                self._redeliveries.remember(delivery)

    def _mark_lost_queue(self) -> None:
        """Numbered messages show their own gaps. For others, a lost session is the only sign."""
        known = {symbol for p in self._context.pipelines for symbol in p.symbols}
        if symbols := sorted(known - self._sequencer.numbered_symbols()):
            log.warning("the broker kept no session: ticks may be lost, and bars are marked")
            self._counts["gaps"] += 1
            self._admission.add([Ticks.signal(Kind.GAP, symbols)])

    def _ticks_of(self, delivery: Delivery) -> Ticks:
        return self._admission.decoder.decode(delivery.topic, delivery.payload).ticks
