"""A partition of the stream of ticks as the runtime's log, while this worker owns it."""

import asyncio
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from volstream.daemon.engine.message import Message
from volstream.daemon.ingest.admission import Admission
from volstream.daemon.jetstream import blobs
from volstream.daemon.jetstream.claims import Lease
from volstream.daemon.jetstream.moved import Moved
from volstream.daemon.jetstream.reader import StreamMessage, StreamReader
from volstream.daemon.jetstream.servers import CLOCK, TICKS, UNAVAILABLE, Servers, topic_of
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.runtime.recovery import restore_row
from volstream.daemon.store.commands import Command
from volstream.daemon.store.entries import NO_TICKS, Entry, input_from_plain, input_to_plain
from volstream.daemon.store.packing import DamagedError, pack, unpack
from volstream.daemon.store.rows import SymbolRow
from volstream.filters.inputs.events import Events
from volstream.filters.inputs.ticks import Ticks

FIRST_PARTITION = 0  # its owner runs the baskets, and sends the whole cluster's notifications


async def ask_to_forget(servers: Servers, partition: int, symbols: Sequence[str]) -> None:
    """As a timer's entry, with a third part: the symbols whose archive goes too."""
    payload = pack([input_to_plain(NO_TICKS), (), symbols])
    await servers.jetstream.publish(f"{CLOCK}.{partition}", payload)


async def relay_to_baskets(servers: Servers, messages: Sequence[Message]) -> None:
    """As a timer's entry, with a fourth part. The baskets pass over a repeat."""
    payload = pack([input_to_plain(NO_TICKS), (), (), [*map(tuple, messages)]])
    await servers.jetstream.publish(f"{CLOCK}.{FIRST_PARTITION}", payload)


class PartitionLog:
    """Ticks are admitted as they are read, so a checkpoint must hold the sequencer too."""

    def __init__(self, context: Context, servers: Servers, lease: Lease, moved: Moved) -> None:
        self.delivered = lease.claim.delivered
        self.bytes_written, self.is_first = 0, lease.partition == FIRST_PARTITION
        self.admission = Admission(context.settings, context.telemetry)
        self.adopted: set[str] = set()  # of the moved symbols
        self.moved = moved
        self._context, self._servers, self._lease = context, servers, lease
        self._unread: deque[StreamMessage] = deque()
        self._last_appended = 0

    def replay(self, position: int) -> Iterable[Entry]:
        return ()  # what follows the checkpoint is read like anything newer

    def resume(self, pipeline: Pipeline, reset: Sequence[str]) -> None:
        lease, self._pipeline = self._lease, pipeline
        subjects = [f"{TICKS}.{lease.partition}.>", f"{CLOCK}.{lease.partition}"]
        name = f"partition-{lease.partition}-{lease.token}"
        self.reader = StreamReader(self._servers, TICKS, subjects, name, pipeline.position)
        for symbol in reset:
            self._context.outbox.withdraw(symbol)

    async def wait(self) -> None:
        while not self._unread:
            self._unread += await self.reader.next()
            if not self._unread and self.admission.sequencer.is_waiting and self._is_caught_up():
                await self.append(NO_TICKS, ())  # its stamp alone ends the wait, in time

    async def take(self) -> Entry:
        """Every decision goes by the stream's stamps, so a later owner's replay makes the same."""
        while not self._lease.is_valid:
            await asyncio.sleep(0.05)
        admission = self.admission
        forget: tuple[str, ...] = ()
        relayed: list[list[Any]] = []
        events = command = None
        while self._unread and not (forget or command or relayed) and events is None:
            message = self._unread.popleft()
            if message.subject.startswith(CLOCK):
                with suppress(DamagedError):  # not a worker's
                    plain, expired, *more = unpack(message.payload)
                    moves, events, command = input_from_plain(plain)
                    admission.add([moves])
                    forget, relayed = tuple(expired), more[1] if more[1:] else []
                    if more and more[0]:
                        command = Command("forget", symbols=tuple(more[0]), erase=True)
            else:
                self._context.telemetry.messages["received"] += 1
                admission.admit(topic_of(message.subject), message.payload, message.time)
            admission.release_overdue(message.time)
            self.bytes_written += len(message.payload)
        ticks, _, self._receipts = admission.take()
        baskets = self._context.settings.baskets
        ours = [s for s in ticks.symbols if s not in baskets] + [*baskets] * self.is_first
        for symbol in ours if self.moved.symbols else ():
            if symbol in self.moved.symbols and symbol not in self.adopted:
                fetch = partial(blobs.get, self._servers, self.moved.symbols[symbol])
                row = await self._servers.persist("loading moved state", fetch)
                restore_row(self._context, self._pipeline, SymbolRow.unpacked(row))
                self.adopted.add(symbol)
        if command and command.action == "forget":
            self.adopted.update(self.moved.symbols.keys() & command.symbols)
        return Entry(message.position, message.time, ticks, forget, events, relayed, command)

    async def applied(self) -> None:
        with suppress(*UNAVAILABLE):  # the publisher asks again
            for topic, payload in self._receipts:
                await self._servers.client.publish(topic.replace("/", "."), payload)

    async def drain(self) -> None:
        """The stream keeps what is unread for the next owner."""

    def caught_up_since(self, now: int) -> int | None:
        is_flowing = self._is_caught_up() and not self.admission.sequencer.is_waiting
        return self.reader.caught_up_since if is_flowing else None

    async def append(
        self,
        moves: Ticks,
        forget: tuple[str, ...],
        events: Events | None = None,
        command: Command | None = None,
    ) -> bool:
        subject = f"{CLOCK}.{self._lease.partition}"
        payload = pack([input_to_plain(moves, events, command), forget])
        try:
            self._last_appended = (await self._servers.jetstream.publish(subject, payload)).seq
        except UNAVAILABLE:
            self.reader.caught_up_since = None
            return False
        return True

    def mark_delivered(self, position: int) -> None:
        self.delivered = position  # the next renewal of the lease stores it

    def _is_caught_up(self) -> bool:
        has_read_all = self.reader.caught_up_since is not None and not self.reader.pending
        has_own_moves = self._last_appended <= self._pipeline.position
        return has_read_all and has_own_moves and self._lease.is_valid
