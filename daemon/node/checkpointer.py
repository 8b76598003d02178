"""Writes checkpoints when they fall due, and trims the journal behind them."""

import asyncio
import time
from contextlib import suppress
from typing import NoReturn

from volstream.daemon.node.recovery import DELIVERED, Recovered
from volstream.daemon.service.context import Context
from volstream.daemon.service.storage import in_thread, note_failure, note_success
from volstream.daemon.store.checkpoints import CheckpointWriter
from volstream.daemon.store.journal import Journal

_LOOK_SECONDS = 0.1
_RETRY_SECONDS = 5.0
_ENTRIES_TRIMMED_AT_ONCE = 50


class Checkpointer:
    def __init__(self, context: Context, journal: Journal, recovered: Recovered) -> None:
        self._context, self._journal, self._pipeline = context, journal, recovered.pipeline
        self._covered = (recovered.position, recovered.pipeline.pending_fits)
        self._size, self._journal_bytes = recovered.size, journal.bytes_written
        self._due = time.monotonic() + context.settings.state.checkpoint_seconds
        if recovered.pipeline.position > recovered.position or recovered.reset:
            # Or a daemon that keeps being killed would have ever more to replay.
            self._due = min(self._due, time.monotonic() + 5)
        context.telemetry.last_checkpoint = recovered.written_at

    async def run(self) -> NoReturn:
        state = self._context.settings.state
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            grown = self._journal.bytes_written - self._journal_bytes
            if time.monotonic() >= self._due or grown > max(
                state.journal_megabytes * 1e6, self._size
            ):
                if await self.write():
                    self._due = time.monotonic() + state.checkpoint_seconds
                else:
                    await asyncio.sleep(_RETRY_SECONDS)

    async def keep_noting_delivery(self) -> NoReturn:
        """So that a recovery repeats only what was on its way out."""
        outlet, noted = self._context.outlet, 0
        while True:
            await outlet.made.reached(noted + 1)
            async with self._pipeline.lock:
                noted, position = outlet.made.value, self._pipeline.position
            await outlet.drained()
            with suppress(OSError):  # without the note, more is repeated
                self._journal.note({DELIVERED: position})

    async def write(self) -> bool:
        telemetry = self._context.telemetry
        try:
            if (self._pipeline.position, self._pipeline.pending_fits) != self._covered:
                await self._write()
        except OSError as error:
            note_failure("checkpoint", telemetry, error)
            return False
        note_success("checkpoint", telemetry)
        telemetry.last_checkpoint = time.time()
        return True

    async def _write(self) -> None:
        pipeline, journal = self._pipeline, self._journal
        async with pipeline.lock:
            covered = (pipeline.position, pipeline.pending_fits)
            symbols, journal_bytes = list(pipeline.engine.symbols), journal.bytes_written
        writer = CheckpointWriter(self._context.folder.path, covered[0])
        try:
            async for packed in pipeline.snapshots(symbols):
                writer.add(packed)
            # No replay could give these symbols' earlier messages again.
            await self._context.outlet.drained()
            path = await in_thread(writer.finish)
        except BaseException:
            writer.abandon()
            raise
        previous, self._covered = self._covered[0], covered
        self._size, self._journal_bytes = path.stat().st_size, journal_bytes
        # The checkpoint before this one is the fallback, and needs the entries since.
        while journal.trim(previous, _ENTRIES_TRIMMED_AT_ONCE):
            await asyncio.sleep(0)
