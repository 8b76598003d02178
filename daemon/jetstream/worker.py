"""A cluster's worker: takes its share of the partitions, and gives up what is over it."""

import asyncio
import logging
import math
import random
import secrets
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import msgspec

from volstream.daemon.archive.writer import Archive
from volstream.daemon.jetstream import claims
from volstream.daemon.jetstream.agreement import Agreement
from volstream.daemon.jetstream.checkpoints import PartitionCheckpoints
from volstream.daemon.jetstream.claims import ROSTER, Lease, LeaseLostError, StallTimer
from volstream.daemon.jetstream.commands import SharedCommands
from volstream.daemon.jetstream.first_events import first_events
from volstream.daemon.jetstream.history import SharedHistory
from volstream.daemon.jetstream.log import PartitionLog, ask_to_forget
from volstream.daemon.jetstream.moved import Moved, moved_state
from volstream.daemon.jetstream.notifications import SharedNotifications
from volstream.daemon.jetstream.servers import UNAVAILABLE, Servers
from volstream.daemon.notify.notifier import Notifier
from volstream.daemon.runtime.commands import Commands, Step
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.loops import Runtime
from volstream.daemon.runtime.outbox import Erasure
from volstream.daemon.signals import unless_set
from volstream.daemon.store.commands import Answer, Command
from volstream.filters.inputs.events import Events

log = logging.getLogger("volstream.cluster")

HANDOVER_SECONDS = 20.0  # then a replay by the next owner is the quicker way
_LOOKS_A_LEASE = 6  # so that a few lost renewals do not end it


class Partition:
    """One partition while this worker owns it."""

    def __init__(
        self, context: Context, servers: Servers, lease: Lease, moved: Moved, first: Events
    ) -> None:
        self.lease = lease
        self.leaving = asyncio.Event()  # set to hand the partition over
        self.log = PartitionLog(context, servers, lease, moved)
        self.checkpoints = PartitionCheckpoints(servers, lease, self.log, context.telemetry, first)
        self._runtime = Runtime(context, self.log, self.checkpoints)

    async def run(self) -> None:
        """Until it is handed over. Raises `LeaseLostError` if it is taken."""
        await self._runtime.recover()
        symbols = len(self._runtime.pipeline.symbols)
        log.info("partition %d is ours, with %d symbols", self.lease.partition, symbols)
        try:
            await self._runtime.run(self.leaving)
        finally:
            await self.log.reader.close()


class ClusterWorker:
    def __init__(
        self,
        context: Context,
        archive: Archive,
        forget: Sequence[str],
        notifier: Notifier,
        commands: Commands,
    ) -> None:
        self._context, self._cluster = context, context.settings.cluster
        self._servers = Servers(context.settings, context.clock)
        self.history = SharedHistory(context, self._servers, archive)
        self._agreement = Agreement(context, self._servers)
        self._forget, self._notifier = forget, notifier
        self._notifications = SharedNotifications(self._servers, context.settings.notify)
        context.outbox.notifications = self._notifications
        self._name = secrets.token_hex(8)
        self._commands = commands
        self._shared_commands = SharedCommands(context, self._servers, commands, self._name)
        self._interval = self._cluster.lease_seconds / _LOOKS_A_LEASE
        self._stalls = StallTimer(2 * self._interval, context.clock)
        self._owned: dict[int, Partition] = {}
        self._moved: Moved | None = None
        self._workers = 1
        context.telemetry.partitions = 0

    async def run(self, stop: asyncio.Event) -> None:
        if not await unless_set(stop, self._servers.connect()):
            return
        try:
            async with asyncio.TaskGroup() as self._tasks:
                await unless_set(stop, self._work())
                for partition in self._owned.values():
                    partition.leaving.set()
            with suppress(*UNAVAILABLE):
                await self._update_roster(present=False)
        finally:
            await self.history.close()
            await self._servers.close()

    async def _join(self) -> None:
        """A worker that is refused has changed nothing."""
        servers = self._servers
        await servers.persist("making the streams", servers.prepare_storage)
        await servers.persist("comparing settings", self._agreement.join)
        outputs = self._notifications.open, self.history.open
        for prepare in (servers.prepare_ticks, servers.raise_format, *outputs):
            await servers.persist("making the streams", prepare)
        first = partial(first_events, servers, self._context.event_files.events)
        self._first_events = await servers.persist("storing the calendar of events", first)
        if self._forget:
            # A symbol that has expired has an archive, and no partition to erase it.
            await self.history.append([Erasure(symbol) for symbol in self._forget])
            for number in range(self._cluster.partitions):
                ask = partial(ask_to_forget, servers, number, self._forget)
                await servers.persist("asking to forget", ask)
            log.warning("the cluster is asked to forget %s", ", ".join(map(repr, self._forget)))

    async def _work(self) -> None:
        await self._join()
        async with asyncio.TaskGroup() as group:
            group.create_task(self._shared_commands.run())
            group.create_task(self._commands.serve(self._everywhere))
            await self._share()

    async def _everywhere(self, step: Step, command: Command) -> Answer:
        if step == "act" and command.erase:  # as at a start
            await self.history.append([Erasure(symbol) for symbol in command.symbols])
        return await self._shared_commands.everywhere(step, command)

    async def _share(self) -> None:
        servers, telemetry = self._servers, self._context.telemetry
        while True:
            written = (partition.checkpoints.written_at for partition in self._owned.values())
            telemetry.last_checkpoint = min(written, default=servers.clock.time())
            try:
                await self._update_roster(present=True)
                await self._balance()
                telemetry.readiness.cluster_silent = False
            except UNAVAILABLE as error:
                servers.warn("looking at the partitions", error)
                telemetry.readiness.cluster_silent = True
            telemetry.readiness.connected.add("ticks")
            await asyncio.sleep(self._interval * random.uniform(0.8, 1.0))

    async def _update_roster(self, *, present: bool) -> None:
        """Each worker counts up its own entry, and strikes out those that stand still."""
        for _ in range(_LOOKS_A_LEASE):
            stored = await claims.read(self._servers, ROSTER)
            roster = msgspec.json.decode(stored.value, type=dict[str, int])
            count = roster.pop(self._name, 0) + 1
            for name in list(roster):
                if self._stalls.seconds(name, roster[name]) > self._cluster.lease_seconds:
                    del roster[name]
                    self._stalls.forget(name)
            roster |= {self._name: count} if present else {}
            self._workers = max(len(roster), 1)
            if await claims.replace(self._servers, ROSTER, roster, stored.revision):
                return

    async def _balance(self) -> None:
        share = math.ceil(self._cluster.partitions / self._workers)
        staying = [p for p in self._owned.values() if not p.leaving.is_set()]
        for partition in staying[share:]:
            partition.leaving.set()
        others = [n for n in range(self._cluster.partitions) if n not in self._owned]
        random.shuffle(others)  # so that workers who start together seldom want the same one
        found = await asyncio.gather(
            *(claims.read(self._servers, claims.key_of(n)) for n in others)
        )
        lease_seconds = self._cluster.lease_seconds
        for number, stored in zip(others, found, strict=True):
            still = self._stalls.seconds(number, stored.revision)
            is_free = claims.claim_in(stored).owner is None or still > lease_seconds
            # A worker that is on the roster but takes nothing must not leave a partition idle.
            if is_free and (len(self._owned) < share or still > 2 * lease_seconds):
                await self._take(number, stored)

    async def _take(self, number: int, stored: claims.Stored) -> None:
        self._moved = self._moved or await moved_state(self._servers)
        context = self._context
        context.reset_changed = await self._agreement.confirm()
        lease = Lease(self._servers, number, stored, self._cluster.lease_seconds)
        with suppress(LeaseLostError):  # another worker was quicker
            await lease.renew()
            self._owned[number] = Partition(
                context, self._servers, lease, self._moved, self._first_events
            )
            self._tasks.create_task(self._hold(self._owned[number]))

    async def _hold(self, partition: Partition) -> None:
        lease, telemetry = partition.lease, self._context.telemetry
        telemetry.partitions = len(self._owned)
        try:
            async with asyncio.TaskGroup() as group:
                if partition.log.is_first:
                    notifying = self._notifier.run(self._notifications)
                    group.create_task(unless_set(partition.leaving, notifying))
                await self._renew_while(group.create_task(partition.run()), partition)
            with suppress(*UNAVAILABLE):
                await lease.renew(owner=None, delivered=partition.log.delivered)
            log.info("partition %d is handed over", lease.partition)
        except* LeaseLostError:
            log.warning("partition %d was taken: its lease ran out", lease.partition)
        finally:
            del self._owned[lease.partition]
            telemetry.partitions = len(self._owned)

    async def _renew_while(self, work: asyncio.Task[None], partition: Partition) -> None:
        staying_at, clock = self._context.clock.monotonic(), self._context.clock
        while not (await asyncio.wait([work], timeout=self._interval))[0]:
            try:
                await partition.lease.renew(delivered=partition.log.delivered)
            except UNAVAILABLE as error:
                self._servers.warn("renewing a lease", error)
            if not partition.leaving.is_set():
                staying_at = clock.monotonic()
            elif clock.monotonic() > staying_at + HANDOVER_SECONDS:
                work.cancel()  # the next owner replays from the checkpoint before
