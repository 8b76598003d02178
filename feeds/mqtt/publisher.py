"""Publishes ticks in numbered messages, at QoS 1, across reconnections."""

import asyncio
import itertools
import logging
import math
import secrets
import socket
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from typing import Any, Self

import aiomqtt
import numpy as np

from volstream.feeds.messages.bars import pair_up
from volstream.feeds.messages.encode import encode
from volstream.feeds.messages.topics import DEFAULT_TOPIC, escape
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.receipts import RECEIPT_PREFIX, read_receipt
from volstream.feeds.mqtt.send_queue import Outgoing, SendQueue
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Kind, Ticks

log = logging.getLogger(__name__)
# The clients' own log would repeat each lost connection, with a traceback.
_client_log = logging.Logger("silent", logging.CRITICAL)

MAX_PAYLOAD = 1_000_000  # NATS takes 1 MiB by default
LONGEST_RETRY_SECONDS = 5.0  # the daemon's timer waits three times this for a publisher
_GOODBYE_SECONDS = 2.0  # to disconnect in order
_HANG_UPS = 3  # in a row on one message, before the cause is looked for
_LOGIN_REFUSALS = ("Not authorized", "Bad user name or password")


class TickPublisher:
    """`async with TickPublisher(address) as publisher: await publisher.send(ticks)`.

    Each topic has its own `source` and numbers; `{symbol}` in `topic` gives each symbol its own.
    Leaving the block waits until every message is settled. With `receipts`, that means stored by
    a daemon, unless none answers within `patience` seconds; otherwise, taken by the broker.
    """

    def __init__(
        self,
        address: BrokerAddress,
        topic: str = DEFAULT_TOPIC,
        *,
        batch: int = 1000,
        receipts: bool = False,
        patience: float = 5.0,
        on_notice: Callable[[str], None] = log.warning,
    ) -> None:
        if not topic or not topic.isprintable() or set(topic) & {"+", "#"}:
            raise VolstreamError(
                f"cannot publish to {topic!r}; give a topic such as {DEFAULT_TOPIC}"
            )
        self._address, self._topic, self._batch = address, topic, batch
        self._receipts, self._patience, self._notice = receipts, patience, on_notice
        self._run_id = secrets.token_hex(8)
        self._numbering: dict[str, tuple[str, int]] = {}  # by topic: its source and next number
        self._queue = SendQueue(receipts)
        self._work = asyncio.Event()  # the queue may have something to send
        self._progress = asyncio.Event()  # a caller's wait may be over
        self._connections = 0
        self._half_bars = Ticks.concat([])  # whose other rows come with the next ticks

    @property
    def messages(self) -> int:
        """How many have been settled."""
        return self._queue.settled

    @property
    def confirmed(self) -> bool:
        """Whether a daemon has sent receipts."""
        return self._queue.had_receipt

    @property
    def dropped(self) -> Counter[str]:
        """The ticks that a daemon says it has not used, by reason."""
        return sum(self._queue.dropped.values(), Counter())

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        self._task.add_done_callback(lambda _: self._progress.set())
        try:
            await self._until(lambda: self._connections > 0)
        except BaseException:
            await cancel_until_done([self._task])
            raise
        return self

    async def __aexit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                await self.flush()
        finally:
            await cancel_until_done([self._task])

    async def send(self, ticks: Ticks) -> None:
        """Queue the ticks in messages of at most `batch`. Waits while the queue is full."""
        if len(self._half_bars):
            ticks = Ticks.concat([self._half_bars, ticks])
        ticks, self._half_bars = pair_up(ticks)
        for topic, part in self._by_topic(ticks):
            for piece in _pieces(part, self._batch):
                await self._until(lambda: not self._queue.is_full)
                self._add(topic, piece)

    async def flush(self) -> None:
        await self._until(lambda: not self._queue)

    async def count_drops(self) -> None:
        """Wait until the daemon has worked through what was sent, if it will say so."""
        await self.flush()
        with suppress(TimeoutError):
            async with asyncio.timeout(3 * self._patience):
                await self._until(lambda: not self._queue.uncounted)
        if self._queue.uncounted:
            self._notice("the daemon has not said what it dropped of the last ticks; see its log")

    def _by_topic(self, ticks: Ticks) -> Iterator[tuple[str, Ticks]]:
        if "{symbol}" not in self._topic:
            yield self._topic, ticks
        elif len(ticks):
            ticks = ticks[np.argsort(ticks.rows["code"], kind="stable")]
            codes = ticks.rows["code"]
            edges = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)]
            for start, stop in itertools.pairwise(edges):
                level = escape(ticks.symbols[codes[start]][:200])  # the payload has all of it
                yield self._topic.replace("{symbol}", level), ticks[start:stop]

    def _add(self, topic: str, ticks: Ticks) -> None:
        source, seq = self._numbering.get(topic) or (f"{self._run_id}-{len(self._numbering)}", 0)
        payload = encode(ticks, source, seq, receipt=self._receipts)
        if len(payload) > MAX_PAYLOAD and len(ticks) > 2:
            for piece in _pieces(ticks, len(ticks) // 2):
                self._add(topic, piece)
            return
        self._numbering[topic] = source, seq + 1
        self._queue.add(Outgoing(source, seq, topic, payload))
        self._work.set()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self._task.done():
                self._task.result()  # it only ever ends by raising
            self._progress.clear()
            await self._progress.wait()

    async def _stay_connected(self) -> None:
        delay, hang_ups, took_empty = 0.0, 0, False
        while True:
            connections, settled = self._connections, self.messages
            try:
                await self._connect_and_publish()
            except* aiomqtt.MqttError as errors:
                cause = _cause(errors.exceptions[0])
            if not self._connections:
                raise VolstreamError(f"cannot connect to {self._address}: {cause}")
            is_stuck = self._queue and not self._queue.oldest.acknowledged
            was_connected = self._connections > connections
            hang_ups = hang_ups + 1 if was_connected and is_stuck else 0
            if self.messages > settled:
                hang_ups = 0
            if hang_ups > _HANG_UPS:
                self._stop_if_refused(self._queue.oldest, took_empty)
            if hang_ups >= _HANG_UPS:
                took_empty = await self._takes_empty_message(self._queue.oldest.topic)
            if was_connected:
                self._notice(f"lost {self._address} ({cause}); reconnecting")
            delay = 0.1 if self.messages > settled else min(2 * delay + 0.1, LONGEST_RETRY_SECONDS)
            await asyncio.sleep(delay)

    async def _takes_empty_message(self, topic: str) -> bool:
        """MQTT 3.1.1 refuses by hanging up, with no reason. This tells the topic from the size."""
        try:
            async with self._address.client(logger=_client_log) as client:
                await client.publish(topic, b"", qos=1, timeout=self._patience / 2)
        except aiomqtt.MqttError:
            return False
        return True

    def _stop_if_refused(self, message: Outgoing, took_empty: bool) -> None:
        """Any other cause, such as a broker's full disk, may pass."""
        if took_empty:
            raise VolstreamError(
                f"{self._address} hangs up on a message of {len(message.payload):,} bytes; lower "
                "--batch, or raise the broker's limit (max_packet_size, or max_payload on NATS)"
            )
        if " " in message.topic:
            raise VolstreamError(
                f"{self._address} refuses the topic {message.topic!r}; give one without a space"
            )

    async def _connect_and_publish(self) -> None:
        client = self._address.client(
            identifier=f"volstream{self._run_id[:14]}",  # 23 characters suit every broker
            keepalive=15,
            max_inflight_messages=0,  # the queue has its own window
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_client_log,
        )
        async with client, asyncio.TaskGroup() as tasks:
            # This also notices a lost connection, which a publish would only wait on.
            tasks.create_task(self._listen(client))
            if self._receipts:
                await client.subscribe(f"{RECEIPT_PREFIX}/+")
            if self._connections:
                self._notice(f"reconnected to {self._address}")
            self._connections += 1
            self._progress.set()
            self._queue.rewind()
            tasks.create_task(self._watch_for_silence())
            while True:
                self._work.clear()
                for message in self._queue.take_due():
                    tasks.create_task(self._publish(client, message))
                self._progress.set()
                await self._work.wait()

    async def _publish(self, client: aiomqtt.Client, message: Outgoing) -> None:
        await client.publish(message.topic, message.payload, qos=1, timeout=math.inf)
        message.acknowledged = True
        self._work.set()

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if (receipt := read_receipt(message.payload)) is not None:
                self._queue.note(receipt)
                self._work.set()

    async def _watch_for_silence(self) -> None:
        """Resends when receipts stop: the daemon may have restarted, or not yet subscribed."""
        queue = self._queue
        step = wait = self._patience / 5
        silent = 0.0
        while self._receipts:
            oldest = queue.oldest if queue else None
            await asyncio.sleep(wait)
            if not (queue.needs_receipts and queue and queue.oldest is oldest):
                silent, wait = 0.0, step
                continue
            silent += wait
            if silent < self._patience:
                if not queue.had_receipt:  # after one, a busy daemon is the likelier cause
                    queue.rewind()
            elif queue.had_receipt:
                if wait == step:
                    self._notice(f"waiting for the daemon to confirm {queue.oldest.topic}")
                wait = min(2 * wait, 2 * self._patience)
                queue.rewind()
            else:
                self._notice(
                    "no daemon confirms these ticks; sending on, but a broker drops what nobody "
                    "has subscribed to or its queue cannot hold"
                )
                queue.needs_receipts = False
            self._work.set()


async def cancel_until_done(tasks: Collection[asyncio.Task[Any]]) -> None:
    """A cancellation is lost if it comes with the broker's answer, or with its hanging up."""
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=_GOODBYE_SECONDS)


def _pieces(ticks: Ticks, rows: int) -> Iterator[Ticks]:
    """Of so many rows, or one more to keep a bar whole."""
    while len(ticks):
        cut = rows + int(len(ticks) > rows and ticks.rows["kind"][rows - 1] == Kind.BAR_RANGE)
        yield ticks[:cut]
        ticks = ticks[cut:]


def _cause(error: BaseException) -> str:
    if isinstance(error, aiomqtt.MqttCodeError) and str(error.rc) in _LOGIN_REFUSALS:
        return f"{str(error.rc).lower()}; check broker.username and broker.password"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return f"{error}; broker.ca_file names the certificates to trust"
    if "Disconnected during" in str(error):
        return "the connection closed"
    return str(error)
