"""An MQTT broker in memory, and what stands in for `Connection`. It has no broker's quirks."""

import asyncio
import itertools
from collections import deque
from contextlib import suppress
from functools import partial

from tests.sim.world.loop import Link
from volstream.feeds.messages.topics import wildcard_levels
from volstream.feeds.mqtt.connection import Delivery

WINDOW = 20  # unacknowledged messages, as in Mosquitto


class Session:
    def __init__(self):
        self.filters, self.connection = {}, None
        self.queue, self.in_flight = deque(), {}
        self._mids = (number % 65_535 + 1 for number in itertools.count())

    def offer(self, topic, payload, qos, retain=False):
        if qos or self.connection:
            self.queue.append(
                Delivery(topic, payload, qos and next(self._mids), qos, False, retain)
            )
            self.send_on()

    def acknowledge(self, mid):
        self.in_flight.pop(mid, None)
        self.send_on()

    def send_on(self):
        while self.connection and self.queue and len(self.in_flight) < WINDOW:
            delivery = self.queue.popleft()
            if delivery.qos:
                self.in_flight[delivery.mid] = delivery
            self.connection.hand(delivery)


class Broker:
    def __init__(self, delay):
        self.delay = delay
        self.is_up = True
        self.heard = []  # the topic and payload of all that was published
        self.retained, self.sessions = {}, {}
        self.discards = lambda topic, payload: False  # without an acknowledgement
        self.on_publish = lambda topic, payload: None

    def publish(self, topic, payload, qos=1, retain=False):
        self.heard.append((topic, payload))
        self.on_publish(topic, payload)
        if retain:
            self.retained[topic] = payload
            if not payload:
                del self.retained[topic]
        for session in self.sessions.values():
            wanted = [
                q for f, q in session.filters.items() if wildcard_levels(f, topic) is not None
            ]
            if wanted:
                session.offer(topic, payload, min(qos, max(wanted)))

    def stop(self, forgetting=False):
        self.is_up = False
        for session in list(self.sessions.values()):
            if session.connection:
                session.connection.link.cut()
        if forgetting:
            self.retained, self.sessions = {}, {}


class Connection:
    is_subscribing = False

    def __init__(
        self, broker, address, client_id, *, persistent=False, will=None, on_published=None
    ):
        self.address, self._broker, self._client_id = address, broker, client_id
        self._persistent, self._will = persistent, will
        self._on_published = on_published or (lambda mid: None)
        self._session = None
        self._outgoing, self._deliveries, self._acknowledged = [], [], []
        self._mids = (number % 65_535 + 1 for number in itertools.count())
        self._woken, self._is_lost = asyncio.Event(), False

    # The client's end.

    async def __aenter__(self):
        self.link = Link(self._broker.delay, self._lose)
        await asyncio.sleep(self._broker.delay())
        host = self.link.process.host
        if not self._broker.is_up or host.is_offline or self.link.process.is_dead or self._is_lost:
            raise ConnectionError("connection refused")
        self._attach()
        return self

    async def __aexit__(self, *_):
        self.flush()
        self._is_lost = True
        self.link.hang_up(self._detach)

    async def subscribe(self, topic_filters, qos=1):
        self._outgoing.append(partial(self._subscribe, topic_filters, qos))
        self.flush()
        await asyncio.sleep(2 * self._broker.delay())
        if self._is_lost:
            raise ConnectionError("the connection closed")

    def listen_to(self, topic):
        self._outgoing.append(partial(self._subscribe, [topic], 0))

    def unsubscribe(self, topic_filters):
        self._outgoing += [partial(self._session.filters.pop, f, None) for f in topic_filters]

    def publish(self, topic, payload, qos=1, retain=False, taken=()):
        mid = next(mid for mid in self._mids if mid not in taken)
        self._outgoing.append(partial(self._take, mid, topic, payload, qos, retain))
        return mid

    def resend(self, mid, topic, payload, retain):
        self._outgoing.append(partial(self._take, mid, topic, payload, 1, retain))

    def acknowledge(self, delivery):
        self._outgoing.append(partial(self._session.acknowledge, delivery.mid))

    def flush(self):
        outgoing, self._outgoing = self._outgoing, []
        if outgoing and not self._is_lost:
            self.link.up(partial(self._carry_out, outgoing))

    async def receive(self, timeout=None):
        if not (self._deliveries or self._acknowledged or self._is_lost):
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    await self._woken.wait()
        self._woken.clear()
        while self._acknowledged:
            self._on_published(self._acknowledged.pop(0))
        if self._is_lost and not self._deliveries:
            raise ConnectionError("the connection closed")
        deliveries, self._deliveries = self._deliveries, []
        return deliveries

    def wake(self):
        self._woken.set()

    def _arrive(self, among, item):
        getattr(self, among).append(item)
        self.wake()

    def _lose(self):
        self._is_lost = True
        self.wake()
        self._detach()

    # The broker's end.

    def hand(self, delivery):
        self.link.down(partial(self._arrive, "_deliveries", delivery))

    def _attach(self):
        sessions = self._broker.sessions
        if (old := sessions.get(self._client_id)) and old.connection:
            old.connection.link.cut()
        self.session_present = self._persistent and old is not None
        self._session = sessions[self._client_id] = old if self.session_present else Session()
        self._session.connection = self
        for delivery in self._session.in_flight.values():
            self.hand(delivery._replace(dup=True))
        self._session.send_on()

    def _detach(self):
        if self._session and self._session.connection is self:
            self._session.connection = None
            if self._will and self._broker.is_up:
                self._broker.publish(*self._will, retain=True)

    def _carry_out(self, actions):
        for action in actions:
            action()

    def _subscribe(self, topic_filters, qos):
        for topic_filter in topic_filters:
            self._session.filters[topic_filter] = qos
            for topic, payload in self._broker.retained.items():
                if wildcard_levels(topic_filter, topic) is not None:
                    self._session.offer(topic, payload, qos, retain=True)

    def _take(self, mid, topic, payload, qos, retain):
        if not self._broker.discards(topic, payload):
            self._broker.publish(topic, payload, qos, retain)
            if qos:
                self.link.down(partial(self._arrive, "_acknowledged", mid))
