"""Learning a daemon's history, with progress, unless it is told to stop."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from volstream.daemon.cli.terminal import progress
from volstream.daemon.engine.past import History
from volstream.daemon.offline.children import usable_cores
from volstream.daemon.offline.history import load_history
from volstream.daemon.offline.history_cache import SwappedHistory
from volstream.daemon.runtime.context import Context
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.swap import SwapFile
from volstream.daemon.store.writing import in_thread
from volstream.filters.inputs.events import Events

log = logging.getLogger("volstream.history")

CACHE_NAME = "history.cache"
_LOG_SECONDS = 10


class _StoppedError(Exception):
    pass


async def learn_history(
    settings: Settings,
    events: Events,
    context: Context,
    stop: asyncio.Event,
    also_tell: Callable[[str], None] = lambda text: None,
) -> History | None:
    clock, folder = context.clock, context.folder.path

    def tell(text: str) -> None:
        log.info("%s", text)
        also_tell(text)

    def learn() -> History | None:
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
            history = load_history(
                settings, events, cache=cache, on_progress=report, tell=tell, cores=cores
            )
            return None if history is None else SwappedHistory(SwapFile(folder), history)
        return None

    return await in_thread(learn)
