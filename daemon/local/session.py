"""Ticks from the broker: each message is acknowledged only once the journal has it."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from functools import partial
from typing import NoReturn

from volstream.daemon.broker.config import ACK_WAIT_SECONDS
from volstream.daemon.ingest.admission import Admission
from volstream.daemon.ingest.redelivery import FINGERPRINT, REMEMBERED, Redeliveries
from volstream.daemon.ingest.stamp_order import StampOrder
from volstream.daemon.local.log import JournalLog
from volstream.daemon.local.losses import DROPPED_TOPIC, Losses
from volstream.daemon.local.subscriptions import Subscriptions
from volstream.daemon.logs import Throttle
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.reconnection import stay_connected
from volstream.daemon.store.journal import Journal
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Connection, Delivery
from volstream.filters.inputs.ticks import Ticks

log = logging.getLogger("volstream.intake")

NO_TICKS_SECONDS = 60.0  # time to start a publisher
_ORIGIN = "origin"
_LOOK_SECONDS = 0.25  # between looks for overdue messages, while some are held
_QUIET_SECONDS = 0.1  # a round of resends has no pause this long
_MOST_GATHERED_BYTES = 256 << 20  # bounds memory, as QoS 0 has no window


class TickSession:
    def __init__(
        self, context: Context, journal: Journal, journal_log: JournalLog, *, embedded: bool
    ) -> None:
        settings = context.settings
        self._context, self._log = context, journal_log
        self._counts, self._clock = context.telemetry.messages, context.clock
        metadata = journal.metadata()
        self._order, self._losses = StampOrder(metadata), Losses(metadata, context.telemetry)
        self._admission = Admission(
            settings, context.telemetry, self._order, self._losses.before_jump
        )
        self._sequencer = self._admission.sequencer
        self._sequencer.restore(metadata)
        self._client_id = context.client_id
        self._subscriptions = Subscriptions(
            journal,
            settings.input.subscriptions(),
            self._client_id,
            at_qos_0=[] if embedded else [DROPPED_TOPIC],
        )
        self._stored_origin = metadata.get(_ORIGIN)
        self._is_restored = self._stored_origin is not None and (
            self._stored_origin != context.folder.origin() or journal.was_put_back
        )
        self._origin: dict[str, int] = {}  # to be stored with the next batch
        self._throttle = Throttle(log.name, context.clock)
        self._redeliveries = Redeliveries(
            journal.latest_fingerprints(REMEMBERED * FINGERPRINT.size)
        )
        self._settling_seconds = max(
            settings.broker.redelivery_seconds, 1.5 * ACK_WAIT_SECONDS if embedded else 0
        )
        self._embedded = embedded
        queues = context.telemetry.queues
        queues["reorder"] = lambda: self._sequencer.held_messages + len(self._order)

    async def run(self, address: BrokerAddress) -> NoReturn:
        if (origin := self._context.folder.origin()) != self._stored_origin:
            self._origin = {_ORIGIN: origin}
        connect = partial(Connection, client_id=self._client_id, persistent=True)
        telemetry = self._context.telemetry
        await stay_connected("ticks", [address], connect, self._consume, telemetry, self._log.flush)

    async def _consume(self, connection: Connection, established: Callable[[], None]) -> None:
        """The way of every message, from delivery to acknowledgement."""
        connected_at = self._clock.time_ns()
        widened = await self._subscriptions.make(connection)
        established()
        # The first batch is what the broker resends, and is admitted by rules of its own.
        deliveries = await self._resume_session(connection, widened)
        self._log.send_receipts = partial(_send, connection)
        reminder = asyncio.get_running_loop().call_later(NO_TICKS_SECONDS, self._say_if_no_ticks)
        try:
            while True:
                # 1. Close the batch, with the messages that have waited long enough for another.
                was_holding = self._order.holds_live_ticks(now := self._clock.time_ns())
                self._admission.release_overdue(now)
                ticks, metadata, receipts = self._admission.take(counting=True)
                metadata |= self._losses.take_changes() | self._origin
                self._origin = {}
                fingerprints = self._redeliveries.take_fingerprints()

                # 2. Commit it to the journal, in one transaction with all that tells a repeat.
                if (len(ticks) or metadata) and not self._log.commit(ticks, metadata, fingerprints):
                    return  # this drops the connection; the broker keeps what is unacknowledged
                if was_holding:
                    self._log.note_held()

                # 3. Acknowledge it to the broker, and send the receipts that publishers asked for.
                for delivery in {delivery.mid: delivery for delivery in deliveries}.values():
                    connection.acknowledge(delivery)
                connection.flush()
                _send(connection, receipts)
                self._log.report_drops(self._admission.confirmed)
                held_up = self._sequencer.is_waiting or self._order.holds_live_ticks(now)
                self._log.flowing_since = None if held_up else connected_at

                # 4. Receive the next deliveries, once the engine has room.
                deliveries = await self._receive(connection)

                # 5. Admit them to the next batch: decoded, each once, in their publisher's order.
                self._admit(deliveries, self._redeliveries.repeats)
                if self._losses.overflowed(is_quiet=not deliveries):
                    self._mark_gap(self._unnumbered(), "the broker's queue overflowed")
        finally:
            reminder.cancel()
            self._log.send_receipts = lambda _: None
            self._log.flowing_since = None

    async def _resume_session(self, connection: Connection, widened: bool) -> list[Delivery]:
        """Mark what may have been lost, admit what is new among the first deliveries, and return
        them all. Numbered messages show their own gaps, unless the daemon itself has forgotten.
        """
        deliveries: list[Delivery] = []
        if not connection.session_present:
            self._mark_gap(self._unnumbered(), "the broker kept no session")
        else:
            deliveries = await self._gather(connection)
            if await self._subscriptions.renew_if_expired(connection, deliveries):
                self._mark_gap(self._unnumbered(), "the broker deleted our idle queue")
            elif widened:
                self._mark_gap(self._unnumbered(), "the topic filters have changed")
        self._mark_gap(self._losses.take_unqueued(), "a broker queues nothing sent at QoS 0")
        if self._known():
            self._order.open(self._clock.time_ns())
        new = self._redeliveries.new_among(deliveries, self._ticks_of)
        self._counts["repeated"] += len(deliveries) - len(new)
        self._counts["received"] += len(deliveries) - len(new)
        if self._is_restored:
            if self._embedded:  # its queue was restored too, and is from before the hole
                self._admit([d for d in new if d.dup], repeats=lambda _: False)
                new = [d for d in new if not d.dup]
            self._mark_gap(self._known(), "the state folder is a copy, such as a backup")
            self._is_restored = False
        self._admit(new, repeats=lambda _: False)
        self._sequencer.restart_deadlines(self._clock.time_ns())
        return deliveries

    async def _gather(self, connection: Connection) -> list[Delivery]:
        """All that arrives while the broker may still resend, each packet id once."""
        gathered: dict[int, Delivery] = {}
        deadline, size = self._clock.monotonic() + self._settling_seconds, 0
        while (left := deadline - self._clock.monotonic()) > 0 and size < _MOST_GATHERED_BYTES:
            for delivery in await connection.receive(left):
                gathered.setdefault(delivery.mid or -len(gathered) - 1, delivery)
                size += len(delivery.payload) + 200
            await asyncio.sleep(0)
        return list(gathered.values())

    async def _receive(self, connection: Connection) -> list[Delivery]:
        if self._log.is_full:
            await self._log.room()
            self._sequencer.restart_deadlines(self._clock.time_ns())
        await asyncio.sleep(0)
        is_waiting = self._sequencer.is_waiting or len(self._order) or self._losses.is_judging
        deliveries = await connection.receive(_LOOK_SECONDS if is_waiting else None)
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
            quiet_at = self._clock.monotonic() + first_wait
            deadline = quiet_at + ACK_WAIT_SECONDS / 2
            while (left := min(quiet_at, deadline) - self._clock.monotonic()) > 0:
                if arrived := await connection.receive(left):
                    more += arrived
                    quiet_at = self._clock.monotonic() + _QUIET_SECONDS
                await asyncio.sleep(0)
        return more

    def _admit(self, deliveries: list[Delivery], repeats: Callable[[Delivery], bool]) -> None:
        now = self._clock.time_ns()
        self._losses.note_read(len(deliveries))
        for delivery in deliveries:
            if delivery.topic == DROPPED_TOPIC:
                self._losses.note_report(delivery.payload)
            elif not self._subscriptions.is_probe(delivery):
                self._counts["received"] += 1
                # A retained message is an old one, sent again with every subscription.
                if delivery.retain or (delivery.dup and repeats(delivery)):
                    self._counts["repeated"] += 1
                elif not self._admission.admit(delivery.topic, delivery.payload, now):
                    self._redeliveries.remember(delivery)
                    if not delivery.qos:
                        most = self._context.settings.max_symbols
                        self._losses.note_qos_0(self._admission.last_symbols, most)

    def _known(self) -> set[str]:
        return {symbol for pipeline in self._context.pipelines for symbol in pipeline.symbols}

    def _unnumbered(self) -> set[str]:
        return self._known() - self._sequencer.numbered_symbols()

    def _mark_gap(self, symbols: Iterable[str], cause: str) -> None:
        if marked := sorted(symbols):
            text = "%s: ticks may be lost, and bars are marked (%d symbols, such as %r)"
            self._throttle.warn(cause, text, cause, len(marked), marked[0])
            self._counts["gaps"] += 1
            self._admission.add_gap(marked)

    def _say_if_no_ticks(self) -> None:
        if not self._known():
            log.warning(
                "ready, but no tick has ever come on %s; check the publisher's topic, and that the "
                "broker's access rules let it write there and let us read, as Mosquitto denies "
                "without a word",
                ", ".join(self._context.settings.input.subscriptions()),
            )

    def _ticks_of(self, delivery: Delivery) -> Ticks:
        return self._admission.decoder.decode(delivery.topic, delivery.payload).ticks


def _send(connection: Connection, receipts: list[tuple[str, bytes]]) -> None:
    for topic, payload in receipts:
        connection.publish(topic, payload, qos=0)
    if receipts:
        connection.flush()
