"""A stream's messages on some subjects, in order and without a hole, from a durable pull consumer.

The position is the caller's, not the consumer's. So nothing is acknowledged, and whenever a
message may have been missed the consumer is made anew.
"""

import asyncio
from contextlib import suppress
from typing import NamedTuple

import orjson
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.js.errors import NotFoundError

from volstream.daemon.jetstream.servers import UNAVAILABLE, Servers
from volstream.filters.inputs.ticks import NANOSECONDS

BATCH = 256  # messages in one pull: at most 256 MB, at NATS's default max_payload
PULL_SECONDS = 1  # so a lost consumer is noticed well within a lease
ABANDONED_SECONDS = 120  # then the servers delete a dead worker's consumer


class StreamMessage(NamedTuple):
    position: int
    time: int  # when the stream stored it, in epoch nanoseconds
    subject: str
    payload: bytes


class StreamReader:
    def __init__(
        self, servers: Servers, stream: str, subjects: list[str], prefix: str, position: int
    ) -> None:
        self.caught_up_since: int | None = None
        self.pending = 0
        self._servers, self._stream, self._subjects = servers, stream, subjects
        self._prefix = prefix  # of its consumers' names
        self._position, self._clock = position, servers.clock
        self._consumers = 0
        self._name: str | None = None
        self._subscription: Subscription | None = None
        self._arrived: list[Msg] = []
        self._woken = asyncio.Event()
        self._count = self._requested = self._stalled_checks = 0
        self._pull_ends = 0.0

    async def next(self) -> list[StreamMessage]:
        """What has arrived, after waiting a second at most."""
        try:
            if self._name is None:
                await self._open()
            if not self._arrived:
                await self._pull()
            if messages := self._take():
                return messages
            if self._name and self._clock.monotonic() >= self._pull_ends:
                await self._check()
        except UNAVAILABLE as error:
            self.caught_up_since = None
            self._servers.warn(f"reading {self._stream}", error)
            await asyncio.sleep(0.2)
        return []

    async def close(self) -> None:
        subscription, self._subscription, self._name = self._subscription, None, None
        with suppress(*UNAVAILABLE):
            if subscription:
                await subscription.unsubscribe()
                name = self._name_of(self._consumers)
                await self._servers.client.publish(f"$JS.API.CONSUMER.DELETE.{self._stream}.{name}")

    def _name_of(self, attempt: int) -> str:
        return f"{self._prefix}-{attempt}"

    async def _open(self) -> None:
        await self.close()
        self._consumers += 1
        name, client = self._name_of(self._consumers), self._servers.client
        self._arrived = arrived = []

        async def deliver(message: Msg) -> None:
            arrived.append(message)
            self._woken.set()

        self._inbox = client.new_inbox()
        self._subscription = await client.subscribe(self._inbox, cb=deliver, pending_bytes_limit=0)
        config = {
            "durable_name": name,
            "filter_subjects": self._subjects,
            "deliver_policy": "by_start_sequence",
            "opt_start_seq": self._position + 1,
            "ack_policy": "none",
            "inactive_threshold": ABANDONED_SECONDS * NANOSECONDS,
        }
        request = {"stream_name": self._stream, "config": config}
        await self._servers.ask(f"CONSUMER.CREATE.{self._stream}.{name}", request)
        self._name, self._count, self._requested, self._stalled_checks = name, 0, 0, 0

    async def _pull(self) -> None:
        if self._requested <= 0 or self._clock.monotonic() >= self._pull_ends:
            request = orjson.dumps({"batch": BATCH, "expires": PULL_SECONDS * NANOSECONDS})
            subject = f"$JS.API.CONSUMER.MSG.NEXT.{self._stream}.{self._name}"
            self._requested, self._pull_ends = BATCH, self._clock.monotonic() + PULL_SECONDS
            await self._servers.client.publish(subject, request, reply=self._inbox)
        self._woken.clear()
        if not self._arrived:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._pull_ends - self._clock.monotonic()):
                    await self._woken.wait()

    def _take(self) -> list[StreamMessage]:
        taken = []
        for message in self._arrived:
            if not message.reply:  # a status, such as the end of a pull
                continue
            position, count, stamp, pending = _numbers_in(message.reply)
            if count != self._count + 1 or position <= self._position:
                self._name = self.caught_up_since = None
                break
            self._count, self._position, self._stalled_checks = count, position, 0
            self._requested -= 1
            self._note_pending(pending)
            taken.append(StreamMessage(position, stamp, message.subject, message.data))
        self._arrived.clear()
        return taken

    async def _check(self) -> None:
        """Silence may also mean that the last messages were lost, or the consumer was."""
        try:
            state = await self._servers.ask(f"CONSUMER.INFO.{self._stream}.{self._name}")
        except NotFoundError:
            self._name = self.caught_up_since = None
            return
        missing = state["delivered"]["consumer_seq"] - self._count
        self._stalled_checks = self._stalled_checks + 1 if missing or state["num_pending"] else 0
        self._note_pending(abs(missing) + state["num_pending"])
        if self._stalled_checks > 2:
            self._name = None

    def _note_pending(self, pending: int) -> None:
        self.pending = pending
        if not pending and self.caught_up_since is None:
            self.caught_up_since = self._clock.time_ns()


def _numbers_in(reply: str) -> list[int]:
    """The stream's number, the consumer's, the time and what is pending, in either layout."""
    tokens = reply.split(".")
    return [int(token) for token in (tokens[5:9] if len(tokens) == 9 else tokens[7:11])]
