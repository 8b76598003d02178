"""The single node's tasks: taking ticks, applying them, keeping time, and checkpoints."""

import asyncio
import logging
from contextlib import suppress
from typing import NoReturn

from volstream.daemon.node.checkpointer import Checkpointer
from volstream.daemon.node.ingest import Ingest
from volstream.daemon.node.recorder import Recorder
from volstream.daemon.node.recovery import recover
from volstream.daemon.service.context import Context
from volstream.daemon.service.timer import BEAT_SECONDS, Timer, beats
from volstream.daemon.store.entries import NO_TICKS
from volstream.daemon.store.journal import Journal
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.filters.ticks import NANOSECONDS

log = logging.getLogger("volstream.store")

DRAIN_SECONDS = 5.0


class Node:
    def __init__(
        self, context: Context, journal: Journal, address: BrokerAddress, *, embedded: bool
    ) -> None:
        self._context, self._journal = context, journal
        self._address, self._embedded = address, embedded

    async def recover(self, forget: tuple[str, ...]) -> None:
        context, journal = self._context, self._journal
        recovered = await recover(context, journal)
        self._pipeline = recovered.pipeline
        context.pipelines.append(self._pipeline)
        self._recorder = Recorder(journal, self._pipeline.position, context.telemetry)
        self._ingest = Ingest(context, journal, self._recorder, embedded=self._embedded)
        self._checkpointer = Checkpointer(context, journal, recovered)
        for symbol in forget:
            known = symbol in self._pipeline.engine.symbols
            log.warning("dropping the state of %r" if known else "%r has no state to drop", symbol)
        if dropped := (*recovered.reset, *forget):
            self._recorder.record(NO_TICKS, {}, forget=dropped)

    async def run(self, stop: asyncio.Event) -> None:
        async with asyncio.TaskGroup() as group:
            applying = group.create_task(self._keep_applying())
            noting = group.create_task(self._checkpointer.keep_noting_delivery())
            others = [
                group.create_task(job)
                for job in (
                    self._ingest.run(self._address),
                    self._keep_time(),
                    self._checkpointer.run(),
                )
            ]
            await stop.wait()
            for task in others:
                task.cancel()
            await asyncio.wait(others)
            await self._leave_a_checkpoint()
            applying.cancel()
            noting.cancel()

    async def _keep_applying(self) -> NoReturn:
        pipeline, recorder = self._pipeline, self._recorder
        while True:
            await recorder.recorded.reached(pipeline.position + 1)
            await self._context.room_for_more(pipeline)
            async with pipeline.lock:
                await pipeline.apply(recorder.waiting[0])
                recorder.applied()
            await asyncio.sleep(0)

    async def _keep_time(self) -> None:
        timer, pipeline, recorder = Timer(self._context.settings), self._pipeline, self._recorder
        async for now in beats():
            async with pipeline.lock:
                pipeline.log_notices()
                since = self._ingest.flowing_since
                oldest = recorder.waiting[0].received if recorder.waiting else now
                if since is None or oldest < now - BEAT_SECONDS * NANOSECONDS:
                    continue
                moves, expired = (
                    timer.moves(pipeline, now, since),
                    timer.expired(pipeline, now, since),
                )
                if len(moves) or expired:
                    recorder.record(moves, {}, forget=expired)
            await recorder.mend()

    async def _leave_a_checkpoint(self) -> None:
        """It only makes the next start quicker: the journal has everything."""
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_SECONDS):
                while self._recorder.waiting:
                    await asyncio.sleep(0.01)
                await self._context.outlet.drained()
            async with asyncio.timeout(12 * DRAIN_SECONDS):
                await self._checkpointer.write()
            return
        log.warning("some messages are still unsent; they will go out after the next start")
