"""What the daemon gives to its source of entries, and what it expects of one."""

import asyncio
from typing import NamedTuple, Protocol

from volstream.daemon.engine.history import History
from volstream.daemon.metrics.telemetry import Telemetry
from volstream.daemon.service.outlet import MAX_BACKLOG, Outlet
from volstream.daemon.service.pipeline import Pipeline
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.folder import StateFolder


class Context(NamedTuple):
    settings: Settings
    history: History | None
    folder: StateFolder
    outlet: Outlet
    telemetry: Telemetry
    reset_changed: bool  # drop state that a changed setting no longer fits, rather than refuse
    pipelines: list[Pipeline]  # those in use now, kept up to date by the source

    def new_pipeline(self) -> Pipeline:
        return Pipeline(self.settings, self.history, self.outlet, self.telemetry)

    async def room_for_more(self, pipeline: Pipeline) -> None:
        """Back-pressure. Fits hold bars up only when they are two whole closes behind."""
        await self.outlet.drained(leaving=MAX_BACKLOG)
        while pipeline.pending_fits > 1000 + 6 * len(pipeline.engine.symbols):
            await asyncio.sleep(0.05)


class Source(Protocol):
    """A single node with its journal, or a cluster's worker with its partitions."""

    async def run(self, stop: asyncio.Event) -> None:
        """Feed the pipelines until `stop` is set. The outlet works until this has returned."""
