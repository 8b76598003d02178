"""Ticks from the broker: each message is acknowledged only once the journal has it."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from volstream.daemon.broker.config import ACK_WAIT_SECONDS
from volstream.daemon.intake.admission import Admission
from volstream.daemon.intake.redelivery import MARK, REMEMBERED, Redeliveries
from volstream.daemon.node.recorder import Recorder
from volstream.daemon.service.context import Context
from volstream.daemon.service.reconnection import stay_connected
from volstream.daemon.store.journal import Journal
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Connection, Delivery
from volstream.filters.ticks import Kind, Ticks

log = logging.getLogger("volstream.intake")

_SUBSCRIPTIONS = "subscriptions"
_LOOK_SECONDS = 0.25  # between looks for overdue messages, while some are held
_QUIET_SECONDS = 0.1
_MOST_GATHERED_BYTES = 256 << 20


class Ingest:
    def __init__(
        self, context: Context, journal: Journal, recorder: Recorder, *, embedded: bool
    ) -> None:
        settings = context.settings
        self._context, self._journal, self._recorder = context, journal, recorder
        self._counts = context.telemetry.messages
        self._admission = Admission(settings, context.telemetry)
        self._sequencer = self._admission.sequencer
        facts = journal.facts()
        self._sequencer.restore(facts)
        self._subscribed: list[str] = facts.get(_SUBSCRIPTIONS, [])
        self._redeliveries = Redeliveries(journal.latest_marks(REMEMBERED * MARK.size))
        self._settling_seconds = max(
            settings.broker.redelivery_seconds, 1.5 * ACK_WAIT_SECONDS if embedded else 0
        )
        self._embedded = embedded
        self._flowing_since: int | None = None
        context.telemetry.queues["reorder"] = lambda: self._sequencer.held_messages

    @property
    def flowing_since(self) -> int | None:
        """Since when ticks have arrived unhindered; None while any may be held up."""
        is_held_up = self._recorder.is_full or self._sequencer.is_waiting
        return None if is_held_up else self._flowing_since

    async def run(self, address: BrokerAddress) -> NoReturn:
        context = self._context
        client_id = context.settings.broker.client_id or f"volstream{context.folder.identity}"
        await stay_connected(
            "ticks",
            [address],
            lambda address: Connection(address, client_id, persistent=True),
            self._use,
            context.telemetry,
            prepare=self._recorder.mend,
        )

    async def _use(self, connection: Connection, established: Callable[[], None]) -> None:
        connected_at = time.time_ns()
        await self._subscribe(connection)
        established()
        try:
            if connection.session_present:
                deliveries = await self._gather(connection)
                new = self._redeliveries.sort_out(deliveries, self._ticks_of)
                self._counts["repeated"] += len(deliveries) - len(new)
                self._counts["received"] += len(deliveries) - len(new)
                self._admit(new, repeats=lambda _: False)
            else:
                deliveries = []
                self._mark_lost_queue()
            self._sequencer.wait_afresh(time.time_ns())
            # Leaving drops the connection, and the broker keeps what is unacknowledged.
            while self._commit(connection, deliveries):
                self._flowing_since = connected_at
                deliveries = await self._take_next(connection)
        finally:
            self._flowing_since = None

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

    async def _take_next(self, connection: Connection) -> list[Delivery]:
        """Admit the next deliveries, and return those to acknowledge."""
        if self._recorder.is_full:
            await self._recorder.room()
            self._sequencer.wait_afresh(time.time_ns())
        await asyncio.sleep(0)
        deliveries = await connection.receive(_LOOK_SECONDS if self._sequencer.is_waiting else None)
        if self._embedded and any(delivery.dup for delivery in deliveries):
            self._flowing_since = None
            deliveries += await self._between_resends(connection)
        self._admit(deliveries, self._redeliveries.repeats)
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

    def _commit(self, connection: Connection, deliveries: list[Delivery]) -> bool:
        if self._sequencer.is_waiting:
            self._admission.add(self._sequencer.overdue(time.time_ns()))
        (ticks, facts, receipts), marks = self._admission.take(), self._redeliveries.take_marks()
        if (len(ticks) or facts) and not self._recorder.record(ticks, facts, marks):
            return False
        for delivery in {delivery.mid: delivery for delivery in deliveries}.values():
            connection.acknowledge(delivery)
        for topic, payload in receipts:
            connection.publish(topic, payload, qos=0)
        connection.flush()
        return True

    def _mark_lost_queue(self) -> None:
        """Numbered messages show their own gaps. For others, a lost session is the only sign."""
        known = {symbol for p in self._context.pipelines for symbol in p.engine.symbols}
        if symbols := sorted(known - self._sequencer.numbered_symbols()):
            log.warning("the broker kept no session: ticks may be lost, and bars are marked")
            self._counts["gaps"] += 1
            self._admission.add([Ticks.signal(Kind.GAP, symbols)])

    def _ticks_of(self, delivery: Delivery) -> Ticks:
        return self._admission.decoder.decode(delivery.topic, delivery.payload).ticks
