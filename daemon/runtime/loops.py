"""The loops that run one pipeline on one log: a single daemon's, or a cluster partition's."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import nullcontext, suppress
from typing import Any, NoReturn

from volstream.daemon.runtime.backend import CheckpointStore, Log
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.deadlines import Deadlines
from volstream.daemon.runtime.mornings import Mornings
from volstream.daemon.runtime.outbox import MAX_BACKLOG
from volstream.daemon.runtime.recovery import recover
from volstream.daemon.runtime.slices import in_slices
from volstream.daemon.runtime.timer import Timer, beats
from volstream.daemon.signals import cancel, unless_set
from volstream.daemon.store.commands import Command
from volstream.daemon.store.entries import NO_TICKS
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Ticks

DRAIN_SECONDS = 5.0  # at a stop; half of the ten that `docker stop` allows by default
_POLL_SECONDS = 0.1  # small beside the time that a checkpoint or a fit takes
_EVENTS_SECONDS = 0.5  # half the time between looks at the files
_RETRY_SECONDS = 5.0  # a checkpoint is too costly to try much oftener
_SPARE_FITS, _FITS_A_SYMBOL = 1000, 6  # fits hold bars up only when two whole closes behind
_INTERRUPTED = "the daemon is stopping or handing over; whoever goes on carries the command out"

Job = Callable[[], Coroutine[Any, Any, Any]]


class Runtime:
    """Call `recover`, then `run`."""

    def __init__(self, context: Context, log: Log, store: CheckpointStore) -> None:
        self._context, self._log, self._store = context, log, store
        self._clock, self._between_entries = context.clock, asyncio.Lock()
        self._asked: dict[str, asyncio.Future[dict[str, str]]] = {}  # by the command's id

    async def recover(self) -> None:
        self.pipeline, position, reset = await recover(self._context, self._log, self._store)
        self._checkpointed = None if reset else (position, len(self.pipeline.fits))
        self._bytes_checkpointed = 0
        wait = 0.0 if reset else self._context.settings.state.checkpoint_seconds
        if self.pipeline.position > position:
            # Or a daemon that keeps being killed would have ever more to replay.
            wait = min(wait, _RETRY_SECONDS)
        self._checkpoint_due = self._clock.monotonic() + wait
        self._context.pipelines.append(self.pipeline)

    async def run(self, stop: asyncio.Event, feed: Job | None = None) -> None:
        """Until `stop` is set. `feed` writes to the log, and is among the first to end."""
        self._context.runtimes.append(self)
        try:
            async with asyncio.TaskGroup() as group:
                last = [group.create_task(job) for job in (self._apply(), self._track_delivery())]
                jobs = self._log_events, feed, self._keep_time, self._schedule_checkpoints
                first = [group.create_task(job()) for job in (*jobs, self._publish_mornings) if job]
                await stop.wait()
                await cancel(first)
                await self._leave_a_checkpoint(last)
        finally:
            self._context.runtimes.remove(self)
            self._context.pipelines.remove(self.pipeline)
            self._context.telemetry.ticks += self.pipeline.tick_counts()
            for asked in self._asked.values():
                if not asked.done():
                    asked.set_exception(VolstreamError(_INTERRUPTED))

    async def carry_out(self, command: Command) -> dict[str, str]:
        """Returns once its messages are out, with what was done."""
        asked = self._asked[command.id] = asyncio.Future[dict[str, str]]()
        try:
            if not await self._log.append(NO_TICKS, (), command=command):
                raise VolstreamError("the cluster did not confirm the command; try again")
            done = await asked
        finally:
            del self._asked[command.id]
        with suppress(TimeoutError):  # without a broker they wait, as all others do
            async with asyncio.timeout(DRAIN_SECONDS):
                await self._context.outbox.drained()
        return done

    async def _apply(self) -> NoReturn:
        log, pipeline, outbox = self._log, self.pipeline, self._context.outbox
        while True:
            await log.wait()
            await outbox.drained(leaving=MAX_BACKLOG)
            while len(pipeline.fits) > _SPARE_FITS + _FITS_A_SYMBOL * len(pipeline.symbols):
                await asyncio.sleep(_POLL_SECONDS)
            # A failure keeps the lock, so that half an entry reaches no checkpoint.
            await self._between_entries.acquire()
            await self._follow_a_reload()
            entry = await log.take()
            since = log.caught_up_since(entry.received)
            pipeline.activity.listening_since = since or entry.received
            is_news = entry.position > log.delivered
            done = await pipeline.apply(entry, publish=is_news, room=outbox.room)
            await log.applied()
            self._between_entries.release()
            if entry.command and (asked := self._asked.get(entry.command.id)) and not asked.done():
                asked.set_result(done)
            await asyncio.sleep(0)

    async def _follow_a_reload(self) -> None:
        if self.pipeline.settings is not self._context.settings:
            await self.pipeline.adopt(self._context.settings, self._context.history)
            # A replay goes by the new settings, and so should start where they did.
            self._checkpointed, self._checkpoint_due = None, 0.0

    async def _publish_mornings(self) -> NoReturn:
        while True:
            mornings = Mornings(self._context, self.pipeline, is_first=self._log.is_first)
            await unless_set(rebuilt := self.pipeline.rebuilt, mornings.run())
            await rebuilt.wait()

    async def _log_events(self) -> NoReturn:
        """The files' calendar reaches the engine through the log, as ticks do."""
        logged = None
        while True:
            events = self._context.event_files.events
            if events != self.pipeline.engine.events:
                is_lost = events is logged and self._log.caught_up_since(self._clock.time_ns())
                if events is not logged or is_lost:
                    await self._log.append(NO_TICKS, (), logged := events)
            await asyncio.sleep(_EVENTS_SECONDS)

    async def _keep_time(self) -> None:
        deadlines, pipeline = Deadlines(), self.pipeline
        timer = Timer(pipeline.settings)
        async for now in beats(self._clock):
            async with self._between_entries:
                if timer.settings is not pipeline.settings:
                    timer = Timer(pipeline.settings)
                pipeline.log_notices()
                if (since := self._log.caught_up_since(now)) is None:
                    continue
                moves = timer.moves(pipeline, now, since)
                if pipeline.baskets and len(
                    overdue := deadlines.passed(pipeline.baskets, now, since)
                ):
                    moves = Ticks.concat([moves, overdue])
                expired = timer.expired(pipeline, now, since)
            if len(moves) or expired:
                await self._log.append(moves, expired)

    async def _track_delivery(self) -> NoReturn:
        """So that a recovery repeats only what was on its way out."""
        made, seen = self._context.outbox.made, 0
        while True:
            await made.reached(seen + 1)
            async with self._between_entries:
                seen, position = made.value, self.pipeline.position
            await self._deliver(position)

    async def _deliver(self, position: int) -> None:
        await self._context.outbox.drained()
        if position > self._log.delivered:
            self._log.mark_delivered(position)

    async def _schedule_checkpoints(self) -> NoReturn:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            state, settings = self.pipeline.settings.state, self.pipeline.settings
            grown = self._log.bytes_written - self._bytes_checkpointed
            is_large = grown > max(state.journal_megabytes * 1e6, self._store.size)
            if is_large or self._clock.monotonic() >= self._checkpoint_due:
                if not await self._checkpoint():
                    await asyncio.sleep(_RETRY_SECONDS)
                elif settings is self.pipeline.settings:  # else a reload has asked for the next
                    self._checkpoint_due = self._clock.monotonic() + state.checkpoint_seconds

    async def _checkpoint(self) -> bool:
        """True if the newest checkpoint now holds all state."""
        pipeline, store = self.pipeline, self._store
        # The engine pauses for all rows together if it must, and otherwise for one at a time.
        lock, free = self._between_entries, nullcontext()
        together = store.needs_one_position or pipeline.baskets
        all_rows, one_row = (lock, free) if together else (free, lock)
        with store.attempt():
            async with all_rows:
                async with one_row:
                    position, written = pipeline.position, self._log.bytes_written
                    if (covered := (position, len(pipeline.fits))) == self._checkpointed:
                        return True
                    symbols = [*pipeline.symbols, *(pipeline.baskets or ())]
                    store.begin(position, pipeline.engine.events)
                async for symbol in in_slices(symbols, self._clock):
                    async with one_row:
                        if pipeline.has_row(symbol):
                            store.add(pipeline.snapshot(symbol).packed())
            # No replay could give these symbols' earlier messages again.
            await self._deliver(position)
            await store.commit()
            self._checkpointed, self._bytes_checkpointed = covered, written
            return True
        return False

    async def _leave_a_checkpoint(self, loops: list[asyncio.Task[NoReturn]]) -> None:
        """It only makes the next start quicker: the log has everything."""
        try:
            async with asyncio.timeout(DRAIN_SECONDS):
                await self._log.drain()
                async with self._between_entries:
                    await cancel(loops)
                await self._deliver(self.pipeline.position)
            async with asyncio.timeout(12 * DRAIN_SECONDS):
                await self._checkpoint()
        except TimeoutError:
            logging.getLogger("volstream.store").warning(
                "some messages are still unsent; they will go out after the next start"
            )
            await cancel(loops)
