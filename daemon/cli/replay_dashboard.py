"""A replay on the dashboard: the engine writes a temporary archive, and the web server reads it."""

import asyncio
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from volstream.daemon.archive.layout import FILE_NAME
from volstream.daemon.archive.writer import Archive
from volstream.daemon.cli.replay import Replay
from volstream.daemon.cli.terminal import say
from volstream.daemon.clock import Clock
from volstream.daemon.engine.message import Message
from volstream.daemon.metrics.view import FeedHealth
from volstream.daemon.web.about import About
from volstream.daemon.web.feeds import FeedsApi
from volstream.daemon.web.server import ReplayProgress, WebServer
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS

STORE_SECONDS = 1.0
_FILES_NAMED = 3


def serve_replay(replay: Replay, also: Callable[[Iterable[Message]], None] | None = None) -> None:
    """Replay, and serve until an interrupt. `also` takes the messages as they pass."""
    settings, feeds, clock = replay.settings, _Feeds(replay), Clock()
    with ExitStack() as resources:
        folder = Path(resources.enter_context(TemporaryDirectory(prefix="volstream-replay-")))
        archive = resources.enter_context(Archive(folder / FILE_NAME, settings.archive, clock))
        web = WebServer(
            # A broker in the settings is some daemon's, and would put its messages on this page.
            msgspec.structs.replace(settings.http, websocket_url=""),
            archive.path,
            readiness=lambda: None,
            metrics=lambda: b"",
            notice=f"Replaying {_names(replay.files)}.",
            feeds=FeedsApi([feeds], drops=replay.unread),
            about=About.of(settings),
            clock=clock,
        )
        web.replay = ReplayProgress(finished=False, messages=0)
        resources.enter_context(_in_background(web))
        say(f"Dashboard: {web.url}")
        messages = map(feeds.stalls.note, _shown(replay, archive, web, clock))
        if also:
            also(messages)
        for _ in messages:
            pass
        with suppress(KeyboardInterrupt):
            say(f"The replay has ended. It stays on {web.url} until Ctrl-C.")
            while True:
                time.sleep(1)  # not longer: a signal that another thread gets does not wake it


def _shown(replay: Replay, archive: Archive, web: WebServer, clock: Clock) -> Iterator[Message]:
    """The page reads the archive anew as it grows: no browser could follow every message."""
    names, stored, due = _names(replay.files), 0, 0.0
    waiting: list[Message] = []
    closing: list[Message] = []
    sessions: set[str] = set()
    for message in replay.messages():
        if message.type == "daily":
            sessions.add(message.fields()["session"])
        # A block's messages are stored together, and `bar` is the first of them.
        if message.type == "bar" and waiting and clock.monotonic() >= due:
            _store(waiting, archive, web)
            stored, waiting, due = stored + len(waiting), [], clock.monotonic() + STORE_SECONDS
            read = "" if replay.share is None else f" ({replay.share:.0%} read)"
            web.notice = f"Replaying {names}{read}: now at {message.fields()['session']}."
            web.replay = ReplayProgress(finished=False, messages=stored)
        (closing if replay.last_stamps else waiting).append(message)
        yield message
    waiting += without_final_outage(closing)
    _store(waiting, archive, web)
    span = " to ".join(sorted({min(sessions), max(sessions)})) if sessions else "no whole session"
    web.notice = f"Replay of {names}: {span}. The figures are not live."
    web.replay = ReplayProgress(finished=True, messages=stored + len(waiting))


def _store(messages: list[Message], archive: Archive, web: WebServer) -> None:
    try:
        archive.add(messages)
    except OSError as error:
        raise VolstreamError(
            f"{error}; set TMPDIR to a folder with more room, or keep fewer days with "
            "--set archive.retention_days=30"
        ) from None
    web.outlines.note(messages)


def without_final_outage(closing: list[Message]) -> list[Message]:
    """A file that stops within a session is shown as of its last tick, not as a feed gone down."""
    last_traded: dict[str, int] = {}
    ends_missing: dict[str, bool] = {}
    for message in closing:
        if message.type == "bar":
            bar = message.fields()
            ends_missing[message.symbol] = bar["status"] == "outage"
            if bar["ticks"]:
                last_traded[message.symbol] = message.time
    return [
        message
        for message in closing
        if not ends_missing.get(message.symbol)
        or message.time <= last_traded.get(message.symbol, 0)
    ]


@contextmanager
def _in_background(web: WebServer) -> Iterator[None]:
    """The replay keeps the main thread, where Ctrl-C can stop it even while it waits for input."""
    loop = asyncio.new_event_loop()
    try:
        loop.run_until_complete(web.__aenter__())
        thread = threading.Thread(target=loop.run_forever, name="web", daemon=True)
        thread.start()
        try:
            yield
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.run_until_complete(web.__aexit__())
    finally:
        loop.close()


def _names(files: Collection[Path]) -> str:
    if len(files) > _FILES_NAMED:
        return f"{len(files)} files"
    return ", ".join("standard input" if str(f) == "-" else f.name or str(f) for f in files)


class Stalls(dict[str, int]):
    """The symbols whose last bar had stalled, and since when, in epoch nanoseconds."""

    def note(self, message: Message) -> Message:
        # Without decoding every bar. Within a text, these quotes would be escaped.
        if message.type == "bar" and b'"stalled":true' in message.payload:
            self.setdefault(message.symbol, message.time * NANOSECONDS)
        elif message.type == "bar":
            self.pop(message.symbol, None)
        return message


class _Feeds:
    """What became of the ticks, for /api/feeds, once the replay has ended."""

    def __init__(self, replay: Replay) -> None:
        self._replay, self.stalls = replay, Stalls()

    @property
    def symbols(self) -> Collection[str]:
        return self._replay.counts_by_symbol

    def feed_health(self, symbols: Iterable[str] | None = None) -> dict[str, FeedHealth]:
        health = {}
        for symbol in set(self.symbols).intersection(symbols or self.symbols):
            drops = dict(self._replay.counts_by_symbol[symbol])
            taken, stamp = drops.pop("taken", 0), self._replay.last_stamps[symbol]
            health[symbol] = FeedHealth(0.0, stamp, 0, False, taken, drops, self.stalls.get(symbol))
        return health

    def tick_counts(self) -> Counter[str]:
        return self._replay.counts
