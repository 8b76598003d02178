"""Learning the history before a daemon starts, with progress, unless it is told to stop."""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path

from volstream.daemon.cli.terminal import progress
from volstream.daemon.clock import Clock
from volstream.daemon.engine.past import History
from volstream.daemon.offline.children import usable_cores
from volstream.daemon.offline.history import load_history
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.writing import in_thread
from volstream.filters.inputs.events import Events

log = logging.getLogger("volstream.history")

CACHE_NAME = "history.cache"
_LOG_SECONDS = 10


class _StoppedError(Exception):
    pass


async def learn_history(
    settings: Settings, events: Events, folder: Path, stop: asyncio.Event, clock: Clock
) -> History:
    def learn() -> History:
        logged = clock.monotonic()

        def report(share: float | None) -> None:
            nonlocal logged
            if stop.is_set():
                raise _StoppedError
            show(share, "")
            if clock.monotonic() > logged + _LOG_SECONDS:
                logged = clock.monotonic()
                log.info("learning the history: %.0f%%", 100 * (share or 0))

        with suppress(_StoppedError), progress("Learning the history") as show:
            cache, cores = folder / CACHE_NAME, usable_cores()
            return (
                load_history(settings, events, cache=cache, on_progress=report, cores=cores) or {}
            )
        return {}

    return await in_thread(learn)
