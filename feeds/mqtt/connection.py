"""One MQTT connection: paho on the event loop, with acknowledgements left to the caller."""

import asyncio
import re
import socket
import ssl
import struct
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self, cast

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from volstream.feeds.mqtt.address import BrokerAddress

KEEPALIVE_SECONDS = 15  # a dead broker is noticed within twice this
ANSWER_SECONDS = 10.0  # aiomqtt's default
_READ_BYTES = 1 << 20  # at once, before the event loop has its turn
_PUBACKS = re.compile(rb"(?:\x40\x02..)+", re.DOTALL)  # each with its packet id (MQTT 3.1.1, 3.4)
_NATS_QUEUES = 63  # of a session: 65,535 packet ids, at its default max_ack_pending of 1,024


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    mid: int
    qos: int
    dup: bool
    retain: bool


class RefusedConnectionError(ConnectionError):
    """Trying again will not help: a login, a certificate or a subscription is turned down."""


class _BufferedClient(paho.Client):
    """paho makes three system calls to read a packet and one to write it. Here they are shared."""

    incoming = b""
    offset = 0
    outgoing: bytearray
    on_acknowledged: Callable[[int], None]

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """A burst brings acknowledgements in thousands, and paho reads each in three steps."""
        if self._in_packet["command"] or not (run := _PUBACKS.match(self.incoming, self.offset)):
            return super().loop_read()
        self.offset = run.end()
        for (mid,) in struct.iter_unpack("!2xH", run[0]):
            self.on_acknowledged(mid)
        return paho.MQTT_ERR_SUCCESS

    def _sock_recv(self, bufsize: int) -> bytes:
        data = self.incoming[self.offset : self.offset + bufsize]
        if not data:
            raise BlockingIOError
        self.offset += len(data)
        return data

    def _packet_queue(self, command: int, packet: bytes | bytearray, *_: Any) -> MQTTErrorCode:
        self.outgoing += packet
        return paho.MQTT_ERR_SUCCESS

    def _handle_pubackcomp(self, cmd: str) -> MQTTErrorCode:
        """For an acknowledgement that came in two reads."""
        self.on_acknowledged(int.from_bytes(self._in_packet["packet"][:2]))
        return paho.MQTT_ERR_SUCCESS


class Connection:
    """Lasts for an `async with` block, and is not reused. Once it is lost, waiting raises
    ConnectionError. What is published or acknowledged goes out with the next `flush`.
    """

    def __init__(
        self,
        address: BrokerAddress,
        client_id: str,
        *,
        persistent: bool = False,
        will: tuple[str, bytes] | None = None,
        on_published: Callable[[int], None] | None = None,
    ) -> None:
        self.address = address
        self.session_present = False
        self.is_subscribing = False  # the broker has yet to answer `listen_to`
        self._deliveries: list[Delivery] = []
        self._answers: dict[int, Sequence[Any]] = {}  # by packet id; 0 is the connection's
        self._failure: ConnectionError | None = None
        self._woken = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._descriptor = -1
        self._client = client = _BufferedClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=not persistent,
            transport=address.transport,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.outgoing = bytearray()
        address.configure(client)
        if will:
            client.will_set(*will, qos=1, retain=True)
        client.on_connect = self._connected
        client.on_subscribe = lambda _, __, mid, codes, ___: self._answers.update({mid: codes})
        client.on_message = self._delivered
        client.on_acknowledged = on_published or (lambda mid: None)

    async def __aenter__(self) -> Self:
        try:
            await asyncio.to_thread(
                self._client.connect, self.address.host, self.address.port, KEEPALIVE_SECONDS
            )
        except ssl.SSLCertVerificationError as error:
            hint = "broker.ca_file names the certificates to trust"
            raise RefusedConnectionError(f"{error.verify_message}; {hint}") from None
        except OSError as error:
            raise ConnectionError(error.strerror or str(error)) from None
        self._socket = cast(socket.socket, self._client.socket())
        self._descriptor = self._socket.fileno()
        with socket.socket(fileno=socket.dup(self._descriptor)) as plain:
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._keepalive = self._loop.call_later(1, self._keep_alive)
        try:
            (code,) = await self._answer(0)
            if code.is_failure:
                if code == "Server unavailable":
                    raise ConnectionError("the server is unavailable")
                hint = "check broker.username and broker.password"
                if code == "Client identifier not valid":
                    hint = "NATS allows no dot, space, * or > in broker.client_id"
                raise RefusedConnectionError(f"{str(code).lower()}; {hint}")
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        """Ends without a goodbye, so the broker publishes the will."""
        self.flush()
        self._fail("closed")
        self._keepalive.cancel()
        self._socket.close()

    async def subscribe(self, topic_filters: Sequence[str], qos: int = 1) -> None:
        _, mid = self._client.subscribe([(topic_filter, qos) for topic_filter in topic_filters])
        queues = 0
        for topic_filter, code in zip(topic_filters, await self._answer(mid or 0), strict=False):
            queues += 2 if topic_filter.endswith("/#") else 1
            if code.is_failure:
                cause = f"the subscription to {topic_filter} is not allowed"
                if queues >= _NATS_QUEUES:
                    cause = (
                        f"{len(topic_filters)} topic filters are too many: NATS takes about "
                        f"{_NATS_QUEUES}, and one that ends in /# counts twice; use wider ones in "
                        "input.topics"
                    )
                raise RefusedConnectionError(cause)

    def listen_to(self, topic: str) -> None:
        """At QoS 0, which costs the broker no queue. A refusal is no failure."""
        self.is_subscribing = True
        self._client.on_subscribe = lambda *_: setattr(self, "is_subscribing", False)
        self._client.subscribe(topic, 0)

    def unsubscribe(self, topic_filters: Sequence[str]) -> None:
        self._client.unsubscribe(list(topic_filters))

    def publish(
        self,
        topic: str,
        payload: bytes,
        qos: int = 1,
        retain: bool = False,
        taken: Container[int] = (),
    ) -> int:
        """Returns a packet id that is not `taken`. paho's own `publish` would make a lock for each
        message, and keep it for a later connection, which here is the caller's business.
        """
        while (mid := self._client._mid_generate()) in taken:
            pass
        self._client._send_publish(mid, topic.encode(), payload, qos, retain)
        return mid

    def resend(self, mid: int, topic: str, payload: bytes, retain: bool) -> None:
        self._client._send_publish(mid, topic.encode(), payload, 1, retain, dup=True)

    def acknowledge(self, delivery: Delivery) -> None:
        self._client.ack(delivery.mid, delivery.qos)

    def flush(self) -> None:
        if self._failure:
            return
        outgoing = self._client.outgoing
        try:
            with suppress(BlockingIOError, ssl.SSLWantWriteError, ssl.SSLWantReadError):
                while outgoing and (sent := self._socket.send(outgoing[:_READ_BYTES])):
                    del outgoing[:sent]
        except OSError as error:
            self._fail(error.strerror or str(error))
            return
        if outgoing:
            self._loop.add_writer(self._descriptor, self._writable)

    async def receive(self, timeout: float | None = None) -> list[Delivery]:
        """Wait until something arrives or `wake` is called. Only this reads the socket, so a
        caller that stays away holds the broker back.
        """
        if not self._deliveries:
            await self._wait(timeout)
        deliveries, self._deliveries = self._deliveries, []
        return deliveries

    def wake(self) -> None:
        self._woken.set()

    async def _wait(self, timeout: float | None) -> None:
        if not self._failure and not self._read():
            self._loop.add_reader(self._descriptor, self._woken.set)
            alarm = None if timeout is None else self._loop.call_later(timeout, self._woken.set)
            try:
                await self._woken.wait()
            finally:
                self._woken.clear()
                if alarm:
                    alarm.cancel()
                if not self._failure:
                    self._loop.remove_reader(self._descriptor)
            self._read()
        if self._failure and not (self._deliveries or self._answers):
            raise self._failure

    async def _answer(self, mid: int) -> Sequence[Any]:
        self.flush()
        with suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_SECONDS):
                while mid not in self._answers and not self._failure:
                    await self._wait(None)
        self._read()  # the answer may have come while this process stood still
        if mid not in self._answers:
            raise self._failure or ConnectionError("the broker does not answer")
        return self._answers.pop(mid)

    def _read(self) -> bool:
        """Parse all that the socket holds, up to a limit. False if it held nothing."""
        client, total = self._client, 0
        while total < _READ_BYTES and not self._failure:
            try:
                data = self._socket.recv(_READ_BYTES // 4)
            except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                break
            except OSError:
                data = b""
            if not data:
                self._fail("the connection closed")
            client.incoming, client.offset = bytes(data), 0
            total += len(data)
            while client.offset < len(data) and not self._failure:
                if client.loop_read() != paho.MQTT_ERR_SUCCESS:
                    self._fail("the broker does not speak MQTT 3.1.1")
        return bool(total or self._failure)

    def _connected(self, _: Any, __: Any, flags: paho.ConnectFlags, code: Any, ___: Any) -> None:
        self.session_present = flags.session_present
        self._answers[0] = [code]

    def _delivered(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        payload = bytes(message.payload)
        self._deliveries.append(
            Delivery(topic, payload, message.mid, message.qos, message.dup, message.retain)
        )

    def _writable(self) -> None:
        self._loop.remove_writer(self._descriptor)
        self.flush()

    def _keep_alive(self) -> None:
        if self._client.loop_misc() != paho.MQTT_ERR_SUCCESS:
            self._fail("the broker has gone silent")
            return
        self.flush()
        self._keepalive = self._loop.call_later(1, self._keep_alive)

    def _fail(self, cause: str) -> None:
        if not self._failure:
            self._failure = ConnectionError(cause)
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._woken.set()
