"""The cluster's history: workers write their messages to one stream, and each copies all of it.

So every archive holds every symbol, whoever owned it. A checkpoint waits for the stream as a single
daemon's waits for its archive, so a failover leaves no hole.
"""

import asyncio
import logging
import math
import secrets
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import NoReturn

import msgspec
import zstandard

from volstream.daemon.archive.writer import Archive
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import BLOCK_TYPES
from volstream.daemon.jetstream.log import relay_to_baskets
from volstream.daemon.jetstream.reader import PULL_SECONDS, StreamMessage, StreamReader
from volstream.daemon.jetstream.servers import HISTORY, Servers
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.outbox import (
    ARCHIVE_BATCH,
    Change,
    Erasure,
    OnArchived,
    Relay,
    write_to_archive,
)
from volstream.daemon.signals import unless_set
from volstream.daemon.store.writing import until_stored

log = logging.getLogger("volstream.cluster")

CHUNK = 250  # messages; well within the servers' default limit of 1 MB
GOOD_SECONDS = 5 * PULL_SECONDS  # a copy answers queries this long after it was last seen whole


class _Chunk(msgspec.Struct):
    messages: list[Message] = []
    erased: list[str] = []


class SharedHistory:
    def __init__(self, context: Context, servers: Servers, archive: Archive) -> None:
        self._context, self._servers, self._archive = context, servers, archive
        self._opened, self._closed = asyncio.Event(), asyncio.Event()
        self._reader: StreamReader | None = None
        self._stream, self._position = archive.copied()
        archive.note_copied(self._stream, self._position, good_until=0)

    async def open(self) -> None:
        if (stream := await self._servers.prepare_history()) != self._stream:
            self._stream, self._position = stream, 0
        self._context.telemetry.readiness.phase = "starting"  # until the copy is whole
        self._opened.set()

    async def close(self) -> None:
        self._closed.set()
        if self._reader:
            await self._reader.close()

    async def run(self, on_archived: OnArchived) -> None:
        async def work() -> None:
            await self._opened.wait()
            async with asyncio.TaskGroup() as group:
                group.create_task(self._context.outbox.archive_with(self.append))
                group.create_task(self._copy(on_archived))

        await unless_set(self._closed, work())

    async def append(self, changes: Sequence[Change]) -> None:
        """The servers keep each kind for its retention, and an erasure as long as any."""
        kept = self._context.settings.archive
        relayed = [m for change in changes if isinstance(change, Relay) for m in change.messages]
        for first in range(0, len(relayed), CHUNK):
            send = partial(relay_to_baskets, self._servers, relayed[first : first + CHUNK])
            await self._servers.persist("relaying to the baskets", send)
        for _, group in groupby((own for own in changes if not isinstance(own, Relay)), type):
            alike = list(group)
            messages = [change for change in alike if isinstance(change, Message)]
            if not messages:
                erasures = _Chunk(erased=[change.symbol for change in alike])
                await self._publish(erasures, max(kept.retention_days, kept.daily_retention_days))
            for per_block, days in (True, kept.retention_days), (False, kept.daily_retention_days):
                some = [m for m in messages if (m.type in BLOCK_TYPES) == per_block]
                for first in range(0, len(some), CHUNK):
                    await self._publish(_Chunk(some[first : first + CHUNK]), days)

    async def _publish(self, chunk: _Chunk, days: float) -> None:
        payload = zstandard.compress(msgspec.msgpack.encode(chunk), 1)
        # With an id, the servers store it once although an answer is lost.
        headers = {"Nats-TTL": f"{math.ceil(days * 86_400)}s", "Nats-Msg-Id": secrets.token_hex(12)}
        publish = partial(self._servers.jetstream.publish, HISTORY, payload, headers=headers)
        await self._servers.persist("writing the history", publish)

    async def _copy(self, on_archived: OnArchived) -> NoReturn:
        telemetry, name = self._context.telemetry, f"history-{secrets.token_hex(8)}"
        reader = self._reader = StreamReader(
            self._servers, HISTORY, [HISTORY], name, self._position
        )
        clock, whole_at, noted_at = self._context.clock, 0.0, 0.0
        while True:
            asked_at = clock.time()
            arrived = await reader.next()
            # What is copied at the start is old news to a live stream.
            await self._write(arrived, on_archived if whole_at else lambda _: None)
            if reader.caught_up_since is not None and not reader.pending:
                whole_at = asked_at
            elif whole_at and arrived:
                whole_at = max(whole_at, arrived[-1].time / 1e9)
            if abs(clock.time() - noted_at) >= PULL_SECONDS:
                noted_at = clock.time()
                note = self._stream, self._position, whole_at + GOOD_SECONDS
                await until_stored("archive", telemetry, self._archive.note_copied, *note)
                if whole_at and telemetry.readiness.phase == "starting":
                    telemetry.readiness.phase = "running"

    async def _write(self, arrived: list[StreamMessage], on_archived: OnArchived) -> None:
        changes: list[Change] = []
        for item in arrived:
            try:
                chunk = msgspec.msgpack.decode(zstandard.decompress(item.payload), type=_Chunk)
                changes += [*chunk.messages, *map(Erasure, chunk.erased)]
            except (msgspec.DecodeError, zstandard.ZstdError):
                log.warning(
                    "message %d of %s is not a worker's; skipping it", item.position, HISTORY
                )
            if len(changes) >= ARCHIVE_BATCH or item is arrived[-1]:
                await write_to_archive(self._archive, self._context.telemetry, on_archived, changes)
                changes, self._position = [], item.position
