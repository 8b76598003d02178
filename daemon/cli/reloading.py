"""Reads the settings, the events and the history again, and puts them in the old ones' place."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from volstream.daemon.baskets.history import BasketHistory
from volstream.daemon.baskets.settings import as_symbols
from volstream.daemon.broker.config import pending_bytes
from volstream.daemon.cli.warm_start import learn_history
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.profiles import Profiles, shared_settings
from volstream.daemon.logs import configure_logs
from volstream.daemon.offline.history import fingerprint_of
from volstream.daemon.runtime.cautions import holiday_ends
from volstream.daemon.runtime.context import Context
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.writing import in_thread
from volstream.filters.baskets.settings import clash
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.sections import walk

log = logging.getLogger("volstream.commands")

# These open ports, connections and files, or start processes.
_AT_A_START = (
    *("instance.", "input.", "broker.", "embedded.", "state.dir."),
    *("archive.", "http.", "cluster.", "notify."),
)


class Reloader:
    def __init__(self, context: Context, read: Callable[[], Settings], stop: asyncio.Event) -> None:
        self._context, self._read, self._stop = context, read, stop
        self._at_start = context.settings
        self._history_read = fingerprint_of(context.settings)
        self.on_reload: Callable[[], None] = lambda: None

    async def prepare(self) -> Callable[[], str]:
        context, settings = self._context, await in_thread(self._read)
        changed = list(changed_keys(context.settings, settings))
        self._refuse_what_needs_a_restart(settings, changed)
        await in_thread(Engine(settings).load_calendars, int(context.clock.time()))
        ends = await in_thread(holiday_ends, settings)
        self._refuse_what_state_depends_on(settings)
        events, take_events = await in_thread(context.event_files.prepare, settings.events)
        history, told = context.history, list[str]()
        files = await in_thread(fingerprint_of, settings)
        has_other_events = settings.history.paths and events != context.event_files.events
        if files != self._history_read or has_other_events:
            history = await learn_history(settings, events, context, self._stop, told.append)
            self._refuse_what_state_depends_on(settings)  # symbols may have come meanwhile
        BasketHistory(settings.baskets, history or {})

        def reload() -> str:
            if settings.log != context.settings.log:
                configure_logs(settings.log)
            context.settings, context.history, self._history_read = settings, history, files
            context.telemetry.holiday_ends = ends
            take_events()
            self.on_reload()
            text = f"changed {', '.join(changed)}" if changed else "no setting has changed"
            log.info("%s", text := "; ".join([f"reloaded: {text}", *told[-1:]]))
            return text

        return reload

    def _refuse_what_needs_a_restart(self, settings: Settings, changed: list[str]) -> None:
        fixed = [key for key in changed if f"{key}.".startswith(_AT_A_START)]
        is_embedded = not (settings.cluster.url or settings.broker.url)
        if is_embedded and pending_bytes(settings) > pending_bytes(self._at_start):
            fixed.append("max_symbols")  # the broker's buffers follow from it
        if fixed:
            raise VolstreamError(f"a change of {', '.join(fixed)} needs a restart")
        if settings.cluster.url:
            old, new = shared_settings(self._at_start), shared_settings(settings)
            for key in sorted(old | new, key=lambda key: key == "symbols"):
                if old.get(key) != new.get(key):
                    text = "needs every worker stopped, and one started with --reset-changed"
                    raise VolstreamError(f"a change of {key} {text}")

    def _refuse_what_state_depends_on(self, settings: Settings) -> None:
        of_symbols, of_baskets = Profiles(settings), Profiles(as_symbols(settings))
        for pipeline in self._context.pipelines:
            for name in settings.baskets.keys() & pipeline.symbols:
                raise VolstreamError(clash(name, "the stored state"))
            pipeline.engine.check_fit(of_symbols, pipeline.symbols)
            if pipeline.baskets:
                engine = pipeline.baskets.engine
                engine.check_fit(of_baskets, settings.baskets.keys() & engine.symbols)


def changed_keys(old: Settings, new: Settings) -> Iterator[str]:
    """Dotted, and without their values, which may be secrets."""
    for (key, before, field), (_, after, _) in zip(walk(old), walk(new), strict=True):
        values = (msgspec.to_builtins(getattr(own, field)) for own in (before, after))
        yield from _changed_within(key, *values)


def _changed_within(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old or {}, dict) and isinstance(new or {}, dict) and (old or new):
        old, new = old or {}, new or {}
        if old == new and list(old) != list(new):  # a later pattern wins
            yield key
        for name in old | new:
            inner = f"{key}.{name}" if name.isidentifier() else f'{key}."{name}"'
            yield from _changed_within(inner, old.get(name), new.get(name))
    elif old != new:
        yield key
