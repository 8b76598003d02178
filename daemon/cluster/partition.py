"""One partition while this worker owns it. The stream of ticks is its journal."""

import asyncio
import logging
import secrets
import time
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from volstream.daemon.cluster import blobs
from volstream.daemon.cluster.claims import Checkpoint, Lease
from volstream.daemon.cluster.moved import Moved
from volstream.daemon.cluster.reader import PartitionReader, Stamped
from volstream.daemon.cluster.servers import CLOCK, TICKS, UNAVAILABLE, Servers, topic_of
from volstream.daemon.intake.admission import Admission
from volstream.daemon.service.context import Context
from volstream.daemon.service.restoring import restore_symbol, restored
from volstream.daemon.service.timer import Timer, beats
from volstream.daemon.store.checkpoints import KEPT
from volstream.daemon.store.entries import NO_TICKS, Entry, ticks_from_plain, ticks_to_plain
from volstream.daemon.store.packing import DamagedError, pack, unpack
from volstream.filters.errors import VolstreamError

log = logging.getLogger("volstream.cluster")


class Partition:
    def __init__(self, context: Context, servers: Servers, lease: Lease, moved: Moved) -> None:
        self.lease = lease
        self.leaving = False  # set to hand the partition over
        self.delivered = lease.claim.delivered
        self.checkpointed_at = time.time()  # or taken, which counts as much
        self._context, self._servers, self._moved = context, servers, moved
        self._number = lease.partition
        self._admission = Admission(context.settings, context.telemetry)
        self._facts: dict[str, Any] = {}
        self._adopted: set[str] = set()
        self._bytes_since_checkpoint = 0
        self._checkpoint_due = time.monotonic() + context.settings.state.checkpoint_seconds

    async def run(self) -> None:
        """Until it is handed over. Raises `LeaseLostError` if it is taken."""
        await self._servers.persist("loading a checkpoint", self._restore)
        pipeline = self._pipeline
        self._reader = PartitionReader(
            self._servers, self._number, self.lease.token, pipeline.position
        )
        self._context.pipelines.append(pipeline)
        log.info(
            "partition %d is ours, with %d symbols", self._number, len(pipeline.engine.symbols)
        )
        try:
            async with asyncio.TaskGroup() as group:
                chores = [
                    group.create_task(job) for job in (self._keep_time(), self._keep_noting())
                ]
                while not self.leaving:
                    await self._step()
                for task in chores:
                    task.cancel()
            with suppress(*UNAVAILABLE):
                await self._write_checkpoint()
        finally:
            pipeline.report_counts()
            self._context.pipelines.remove(pipeline)
            await self._reader.close()

    async def _step(self) -> None:
        messages = await self._reader.next()
        await self._context.room_for_more(self._pipeline)
        while not self.lease.is_valid:
            await asyncio.sleep(0.05)
        if messages:
            await self._apply(messages)
        state = self._context.settings.state
        room = state.journal_megabytes * 1e6 - self._bytes_since_checkpoint
        if time.monotonic() >= self._checkpoint_due or room < 0:
            try:
                await self._write_checkpoint()
            except UNAVAILABLE as error:
                self._context.telemetry.errors["checkpoint"] += 1
                self._servers.warn("writing a checkpoint", error)
                self._checkpoint_due, self._bytes_since_checkpoint = time.monotonic() + 5, 0

    async def _apply(self, messages: list[Stamped]) -> None:
        """Every decision goes by the stream's stamps, so a later owner's replay makes the same."""
        admission, sequencer = self._admission, self._admission.sequencer
        for message in messages:
            forget: tuple[str, ...] = ()
            if message.subject.startswith(CLOCK):
                with suppress(DamagedError):  # not a worker's
                    moves, expired = unpack(message.payload)
                    admission.add([ticks_from_plain(moves)])
                    forget = tuple(expired)
            else:
                self._context.telemetry.messages["received"] += 1
                admission.admit(topic_of(message.subject), message.payload, message.time)
            if sequencer.is_waiting:
                admission.add(sequencer.overdue(message.time))
            self._bytes_since_checkpoint += len(message.payload)
            if forget or message is messages[-1]:
                await self._apply_admitted(message, forget)

    async def _apply_admitted(self, last: Stamped, forget: tuple[str, ...]) -> None:
        ticks, facts, receipts = self._admission.take()
        self._facts.update(facts)
        for name in (name for name, value in facts.items() if value is None):
            del self._facts[name]
        for symbol in ticks.symbols:
            if symbol in self._moved.symbols and symbol not in self._adopted:
                await self._adopt(symbol)
        async with self._pipeline.lock:
            entry = Entry(last.position, last.time, ticks, forget)
            await self._pipeline.apply(entry, publish=last.position > self.delivered)
        with suppress(*UNAVAILABLE):  # the publisher asks again
            for topic, payload in receipts:
                await self._servers.client.publish(topic.replace("/", "."), payload)

    async def _adopt(self, symbol: str) -> None:
        fetch = partial(blobs.get, self._servers, self._moved.symbols[symbol])
        stored = unpack(await self._servers.persist("loading moved state", fetch))
        restore_symbol(self._context, self._pipeline, stored | {"position": 0})
        self._adopted.add(symbol)

    async def _keep_time(self) -> None:
        """Timer moves go through the stream, like any other input."""
        timer, reader, pipeline = Timer(self._context.settings), self._reader, self._pipeline
        sent = 0
        expired: tuple[str, ...]
        async for now in beats():
            async with pipeline.lock:
                pipeline.log_notices()
                since = reader.caught_up_since
                if (
                    since is None
                    or reader.pending
                    or sent > pipeline.position
                    or not self.lease.is_valid
                ):
                    continue
                if self._admission.sequencer.is_waiting:
                    moves, expired = NO_TICKS, ()  # its stamp alone ends the wait, in time
                else:
                    moves, expired = (
                        timer.moves(pipeline, now, since),
                        timer.expired(pipeline, now, since),
                    )
                    if not len(moves) and not expired:
                        continue
            try:
                payload = pack([ticks_to_plain(moves), expired])
                sent = (
                    await self._servers.jetstream.publish(f"{CLOCK}.{self._number}", payload)
                ).seq
            except UNAVAILABLE:
                reader.caught_up_since = None

    async def _keep_noting(self) -> NoReturn:
        while True:
            position = self._pipeline.position
            await self._context.outlet.drained()
            self.delivered = max(self.delivered, position)
            await asyncio.sleep(0.2)

    async def _restore(self) -> None:
        checkpoints = self.lease.claim.checkpoints
        for checkpoint in checkpoints:
            try:
                content = unpack(await blobs.get(self._servers, checkpoint.blob))
            except DamagedError as error:
                log.error("a checkpoint of partition %d is damaged (%s)", self._number, error)
                continue
            self._pipeline, reset = await restored(
                self._context, checkpoint.position, content["symbols"]
            )
            self._pipeline.finish_recovery()
            self._facts, self._adopted = content["facts"], set(content["adopted"])
            self._covered: Checkpoint | None = checkpoint
            for symbol in reset:
                self._context.outlet.withdraw(symbol)
            self._checkpoint_due = 0.0 if reset else self._checkpoint_due
            break
        else:
            if len(checkpoints) >= KEPT:  # with fewer, no tick has been purged yet
                raise VolstreamError(f"partition {self._number} has no sound checkpoint")
            self._pipeline, self._covered = self._context.new_pipeline(), None
            self._facts = dict(self._moved.facts)
        self._admission.sequencer.restore(self._facts)

    async def _write_checkpoint(self) -> None:
        pipeline, servers, previous = self._pipeline, self._servers, self._covered
        symbols = [packed async for packed in pipeline.snapshots(list(pipeline.engine.symbols))]
        content = pack({"symbols": symbols, "facts": self._facts, "adopted": self._adopted})
        await self._context.outlet.drained()
        self.delivered = max(self.delivered, pipeline.position)
        blob = await blobs.put(servers, f"{self._number}.{secrets.token_hex(8)}", content)
        latest = Checkpoint(pipeline.position, blob)
        await self.lease.renew(
            checkpoints=(latest, previous) if previous else (latest,), delivered=self.delivered
        )
        self._covered, self._bytes_since_checkpoint = latest, 0
        self._checkpoint_due = time.monotonic() + self._context.settings.state.checkpoint_seconds
        self.checkpointed_at = time.time()
        if previous:
            await blobs.drop_before(servers, str(self._number), previous.blob)
        if previous and previous.position:
            for subject in (f"{TICKS}.{self._number}.>", f"{CLOCK}.{self._number}"):
                await servers.ask(
                    f"STREAM.PURGE.{TICKS}", {"filter": subject, "seq": previous.position + 1}
                )
