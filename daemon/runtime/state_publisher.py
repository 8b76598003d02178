"""Publishes messages at QoS 1, in order, until the broker has each one."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from importlib.metadata import version
from typing import NoReturn

import msgspec
import orjson
from msgspec.structs import replace

from volstream.daemon.engine.message import SCHEMA_VERSION, Message
from volstream.daemon.engine.models import EVENT_TYPES, PAYLOADS
from volstream.daemon.runtime.reconnection import stay_connected
from volstream.daemon.runtime.rising_count import RisingCount
from volstream.daemon.runtime.status_watch import StatusWatch
from volstream.daemon.telemetry import Telemetry
from volstream.daemon.topics import state_topic, status_topic
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Connection
from volstream.filters.inputs.ticks import NANOSECONDS

WINDOW = 2000  # what 500 symbols make, so that the broker keeps up with the engine's parts
STALL_SECONDS = 10.0  # longer than a cluster takes to choose a leader
RESEND_SECONDS = 10.0  # likewise, so that only what was discarded is sent again


class _Outgoing(msgspec.Struct, gc=False):
    topic: str
    payload: bytes
    retain: bool = True
    number: int = 0  # from 1; 0 for what is only said again on a new connection
    caused_at: int | None = None  # for a bar: when the input that closed it arrived


class StatePublisher:
    """`queued` counts what it was given, and `done` how much of that the broker has."""

    def __init__(self, instance: str, simulated: bool, telemetry: Telemetry) -> None:
        self.queued = 0
        self.done = RisingCount()
        self._telemetry, self._clock = telemetry, telemetry.clock
        self._unsent: deque[_Outgoing] = deque()
        self._in_flight: dict[int, _Outgoing] = {}
        self._sent_at: dict[int, float] = {}  # of those in flight, oldest first
        self._newest: dict[str, int] = {}  # by topic: the last one sent, while it is in flight
        self._retained: Iterator[Message] | None = None  # those still to be published again
        self._superseded: set[str] = set()  # meanwhile: the topics with a newer state queued
        self._signed_off = False
        self._connection: Connection | None = None
        self._waiting_since: float | None = None  # for any acknowledgement, across connections
        self.instance, self._status_topic = instance, status_topic(instance)
        self._status = {
            "schema": SCHEMA_VERSION,
            "type": "status",
            "instance": instance,
            "version": version("volstream"),
            "simulated": simulated,
        }

    def put(self, messages: Iterable[Message], caused_at: int | None) -> None:
        for message_type, symbol, _, payload, _ in messages:
            topic, timed = state_topic(message_type, symbol), message_type == "bar"
            self._queue(
                topic, payload, message_type not in EVENT_TYPES, caused_at if timed else None
            )
        self._wake()

    def withdraw(self, symbol: str) -> None:
        """An empty retained message deletes the one that the broker holds."""
        for message_type in PAYLOADS.keys() - EVENT_TYPES:
            self._queue(state_topic(message_type, symbol), b"", True, None)
        self._wake()

    async def sign_off(self) -> None:
        self._signed_off = True
        if self._connection:
            self._queue(self._status_topic, self._status_as("offline"), True, None)
            self._wake()
            await self.done.reached(self.queued)

    async def run(
        self,
        addresses: Sequence[BrokerAddress],
        client_id: str,
        retained: Callable[[], Iterable[Message]],
    ) -> NoReturn:
        may_listen, will = True, (self._status_topic, self._status_as("offline"))
        connect = partial(Connection, client_id=client_id, will=will, on_published=self._taken)

        def republish() -> None:
            """The broker may have lost them. They are read as they go, for they are large."""
            self._retained = iter(retained())
            self._superseded = {item.topic for item in self._unsent if item.retain}
            self._announce()

        async def use(connection: Connection, established: Callable[[], None]) -> None:
            nonlocal may_listen
            if may_listen:
                connection.listen_to(self._status_topic)
            republish()
            self._connection = connection
            established()
            online = self._status_as("online")
            watch = StatusWatch(self._status_topic, online, self._announce, self._telemetry)
            probe_id = client_id[:-1] + "p"
            watching = asyncio.create_task(watch.run(connection.address, probe_id, republish))
            try:
                await self._publish(connection, watch)
            finally:
                watching.cancel()
                # Some brokers hang up on a subscription that they do not allow.
                may_listen = not connection.is_subscribing
                self._connection = None
                unfinished = [*map(self._to_send_again, self._in_flight), *self._unsent]
                self._unsent = deque(item for item in unfinished if item.number)
                self._in_flight.clear()
                self._sent_at.clear()
                self._newest.clear()

        await stay_connected("states", addresses, connect, use, self._telemetry)

    async def _publish(self, connection: Connection, watch: StatusWatch) -> NoReturn:
        while True:
            now = self._clock.monotonic()
            while len(self._in_flight) < WINDOW and (item := self._take_next()):
                mid = connection.publish(item.topic, item.payload, 1, item.retain, self._in_flight)
                self._in_flight[mid], self._sent_at[mid], self._newest[item.topic] = item, now, mid
            connection.flush()
            await asyncio.sleep(0)
            for delivery in await connection.receive(1 if self._in_flight else None):
                watch.hear(delivery)
            self._resend_overdue(connection)
            self._watch_for_a_stall()
            waiting = next(iter(self._in_flight.values() or self._unsent), None)
            if waiting is None or waiting.number:
                self.done.advance_to(waiting.number - 1 if waiting else self.queued)

    def _take_next(self) -> _Outgoing | None:
        """The status goes first, then what is retained again, and then the queue."""
        if self._retained and (not self._unsent or self._unsent[0].number):
            for message in self._retained:
                if (topic := state_topic(message.type, message.symbol)) not in self._superseded:
                    return _Outgoing(topic, message.payload)
            self._retained, self._superseded = None, set()
        return self._unsent.popleft() if self._unsent else None

    def _resend_overdue(self, connection: Connection) -> None:
        now = self._clock.monotonic()
        while self._sent_at:
            mid, sent_at = next(iter(self._sent_at.items()))
            if now - sent_at < RESEND_SECONDS:
                return
            del self._sent_at[mid]
            self._sent_at[mid] = now
            item = self._to_send_again(mid)
            connection.resend(mid, item.topic, item.payload, item.retain)

    def _to_send_again(self, mid: int) -> _Outgoing:
        """It must not replace a later state as the retained one."""
        item = self._in_flight[mid]
        return item if self._newest.get(item.topic) == mid else replace(item, retain=False)

    def _announce(self) -> None:
        if not self._signed_off:
            self._unsent.appendleft(_Outgoing(self._status_topic, self._status_as("online")))
            self._wake()

    def _watch_for_a_stall(self) -> None:
        """A broker whose store is full may take connections, and acknowledge no state."""
        now = self._clock.monotonic()
        self._waiting_since = (self._waiting_since or now) if self._in_flight else None
        waited = now - (self._waiting_since or now)
        self._telemetry.readiness.states_stalled = waited > STALL_SECONDS

    def _taken(self, mid: int) -> None:
        item, self._waiting_since = self._in_flight.pop(mid, None), None
        self._sent_at.pop(mid, None)
        if item and self._newest.get(item.topic) == mid:
            del self._newest[item.topic]
        if item and item.caused_at:
            self._telemetry.bar_latency.observe(
                (self._clock.time_ns() - item.caused_at) / NANOSECONDS
            )

    def _queue(self, topic: str, payload: bytes, retain: bool, caused_at: int | None) -> None:
        self.queued += 1
        if self._retained and retain:
            self._superseded.add(topic)
        self._unsent.append(_Outgoing(topic, payload, retain, self.queued, caused_at))

    def _wake(self) -> None:
        if self._connection:
            self._connection.wake()

    def _status_as(self, state: str) -> bytes:
        return orjson.dumps(self._status | {"state": state})
