"""A partition's checkpoints: blobs on the servers, which count once its claim names them."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import msgspec

from volstream.daemon.jetstream import blobs
from volstream.daemon.jetstream.claims import Checkpoint, Lease
from volstream.daemon.jetstream.log import PartitionLog
from volstream.daemon.jetstream.servers import CLOCK, TICKS, UNAVAILABLE, Servers
from volstream.daemon.store.checkpoints import KEPT
from volstream.daemon.store.entries import events_from_plain, events_to_plain
from volstream.daemon.store.packing import pack, unpack
from volstream.daemon.telemetry import Telemetry
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import Events


class _Content(msgspec.Struct):
    symbols: list[bytes] = []  # packed rows
    sequencer: dict[str, Any] = msgspec.field(default_factory=dict, name="facts")
    adopted: set[str] = set()
    events: bytes = b""


async def contents(servers: Servers, checkpoint: Checkpoint) -> tuple[list[bytes], set[str]]:
    """Its packed rows, and the moved symbols that the partition has adopted."""
    content = msgspec.convert(unpack(await blobs.get(servers, checkpoint.blob)), _Content)
    return content.symbols, content.adopted


class PartitionCheckpoints:
    needs_one_position = True  # the next owner's entries end wherever its reads do
    size = 0

    def __init__(
        self, servers: Servers, lease: Lease, log: PartitionLog, telemetry: Telemetry, first: Events
    ) -> None:
        """`first` is the calendar of a partition whose checkpoint has none."""
        self.events = first
        self.written_at = servers.clock.time()  # or taken, which counts as much
        self._servers, self._lease, self._log, self._telemetry = servers, lease, log, telemetry

    def newest_first(self) -> Sequence[Checkpoint]:
        return self._lease.claim.checkpoints

    async def load(self, checkpoint: Checkpoint) -> tuple[int, Iterable[bytes]]:
        fetch = partial(blobs.get, self._servers, checkpoint.blob)
        packed = await self._servers.persist("loading a checkpoint", fetch)
        self._content, self.size = msgspec.convert(unpack(packed), _Content), len(packed)
        return checkpoint.position, self._content.symbols

    def settle_on(
        self, checkpoint: Checkpoint | None, position: int, damaged: Sequence[Checkpoint]
    ) -> None:
        if len(damaged) >= KEPT:  # with fewer, no tick has been purged yet
            raise VolstreamError(f"partition {self._lease.partition} has no sound checkpoint")
        content = self._content if checkpoint else _Content(sequencer=self._log.moved.sequencer)
        self._log.admission.sequencer.restore(content.sequencer)
        self.events = events_from_plain(content.events) if content.events else self.events
        self._log.adopted, self._newest, self._content = content.adopted, checkpoint, _Content()

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
            self.written_at = self._servers.clock.time()
        except UNAVAILABLE as error:
            self._telemetry.errors["checkpoint"] += 1
            self._servers.warn("writing a checkpoint", error)
        finally:
            self._content = _Content()

    def begin(self, position: int, events: Events) -> None:
        sequencer = self._log.admission.sequencer.snapshot()
        self._content = _Content([], sequencer, set(self._log.adopted), events_to_plain(events))
        self._position = position

    def add(self, row: bytes) -> None:
        self._content.symbols.append(row)

    async def commit(self) -> None:
        servers, number, previous = self._servers, self._lease.partition, self._newest
        packed = pack(self._content)
        blob = await blobs.put(servers, f"{number}.{secrets.token_hex(8)}", packed)
        newest = Checkpoint(self._position, blob)
        await self._lease.renew(
            checkpoints=(newest, previous) if previous else (newest,), delivered=self._log.delivered
        )
        self._newest, self.size = newest, len(packed)
        if previous:
            await blobs.drop_before(servers, str(number), previous.blob)
        if previous and previous.position:
            for subject in (f"{TICKS}.{number}.>", f"{CLOCK}.{number}"):
                await servers.ask(
                    f"STREAM.PURGE.{TICKS}", {"filter": subject, "seq": previous.position + 1}
                )
