"""Puts the daemon together, runs it until a signal, and stops it in order."""

import asyncio
import gc
import logging
import socket
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from volstream.daemon.archive import layout
from volstream.daemon.archive.writer import Archive
from volstream.daemon.broker.embedded import EmbeddedBroker
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.history import History, load_history
from volstream.daemon.metrics.collector import exposition
from volstream.daemon.metrics.telemetry import Telemetry
from volstream.daemon.node.node import Node
from volstream.daemon.service.context import Context, Source
from volstream.daemon.service.fitter import Fitter
from volstream.daemon.service.outlet import Outlet
from volstream.daemon.service.reconnection import NOT_CONNECTED
from volstream.daemon.service.state_publisher import StatePublisher
from volstream.daemon.service.storage import in_thread
from volstream.daemon.settings.load import Settings
from volstream.daemon.signals import on_stop_signal
from volstream.daemon.store.folder import StateFolder
from volstream.daemon.store.journal import Journal
from volstream.daemon.web.server import WebServer
from volstream.feeds.mqtt.address import BrokerAddress

log = logging.getLogger("volstream")

SIGN_OFF_SECONDS = 2.0


class Running(NamedTuple):
    broker: BrokerAddress
    http_url: str


class Options(NamedTuple):
    reset_changed: bool = False
    forget: tuple[str, ...] = ()
    history: History | None = None  # in place of `history.file`
    simulated: str | None = None  # says so on the dashboard, in these words
    # Runs once the daemon is ready, and the daemon stops when it ends.
    beside: Callable[[Running], Awaitable[None]] | None = None


def serve(settings: Settings, options: Options = Options()) -> None:
    try:
        asyncio.run(_Daemon(settings, options).run())
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        raise error from error.__cause__


class _Daemon:
    def __init__(self, settings: Settings, options: Options) -> None:
        self._settings, self._options = settings, options
        self._telemetry = Telemetry()
        self._telemetry.problems.update(start="starting", ticks=NOT_CONNECTED, states=NOT_CONNECTED)
        self._broker: EmbeddedBroker | None = None
        self._stop = asyncio.Event()

    async def run(self) -> None:
        on_stop_signal(self._stop.set)
        async with AsyncExitStack() as resources:
            await self._open(resources)
            slow = asyncio.get_running_loop().call_later(3, log.info, "compiling, this once")
            await in_thread(self._rehearsal.warm_up)
            slow.cancel()
            if isinstance(self._source, Node):
                await self._source.recover(self._options.forget)
            if self._stop.is_set():
                return
            if self._broker:
                await self._broker.start(self._web.url)
            gc.freeze()  # what was imported and recovered lives long
            await self._work()
        log.info("stopped")

    async def _open(self, resources: AsyncExitStack) -> None:
        """All that a wrong setting can fail, before anything slow."""
        settings, options, telemetry = self._settings, self._options, self._telemetry
        history = options.history or load_history(settings)
        self._rehearsal = Engine(settings)
        self._folder = folder = resources.enter_context(StateFolder(Path(settings.state.dir)))
        telemetry.state_bytes = folder.size
        archive_path = folder.path / layout.FILE_NAME
        self._archive = resources.enter_context(Archive(archive_path, settings.archive))
        if settings.cluster.url:
            self._addresses = settings.cluster.broker_addresses(settings.broker)
        elif settings.broker.url:
            self._addresses = [BrokerAddress.parse(settings.broker.url, settings.broker)]
        else:
            broker = EmbeddedBroker(settings, folder.path / "broker", telemetry)
            self._broker = await resources.enter_async_context(broker)
            self._addresses = [broker.listeners.address]

        instance = settings.instance or socket.gethostname()
        self._outlet = Outlet(
            StatePublisher(instance, bool(options.simulated), telemetry), telemetry
        )
        self._context = context = Context(
            settings, history, folder, self._outlet, telemetry, options.reset_changed, []
        )
        self._source = self._source_for(context, resources)
        self._web = await resources.enter_async_context(
            WebServer(
                settings.http,
                archive_path,
                health=lambda: None,  # answering at all shows that the event loop turns
                readiness=telemetry.readiness,
                metrics=exposition(telemetry, context.pipelines, settings.metrics),
                websocket_url=self._broker.listeners.websocket_url if self._broker else None,
                notice=options.simulated,
            )
        )
        log.info("starting with the state in %s", folder.path)

    def _source_for(self, context: Context, resources: AsyncExitStack) -> Source:
        if self._settings.cluster.url:
            from volstream.daemon.cluster.worker import ClusterWorker

            return ClusterWorker(context)
        journal = resources.enter_context(Journal(self._folder.path))
        return Node(context, journal, self._addresses[0], embedded=self._broker is not None)

    async def _work(self) -> None:
        outlet, pipelines = self._outlet, self._context.pipelines
        async with asyncio.TaskGroup() as group:

            def start(*jobs: Coroutine[Any, Any, Any]) -> list[asyncio.Task[Any]]:
                return [group.create_task(job) for job in jobs]

            outputs = start(
                outlet.publisher.run(
                    self._addresses,
                    f"volstream{self._folder.identity}o",
                    lambda: (message for p in pipelines for message in p.retained()),
                ),
                outlet.archive_to(self._archive, self._web.broadcast),
                Fitter(pipelines, self._telemetry).run(),
            )
            inputs = start(self._source.run(self._stop))
            companion = start(self._announce_and_accompany())
            await self._stop.wait()
            log.info("stopping")
            self._telemetry.problems["stop"] = "stopping"
            await _cancel(companion)
            await asyncio.wait(inputs)
            with suppress(TimeoutError):
                await asyncio.wait_for(outlet.publisher.sign_off(), SIGN_OFF_SECONDS)
            await _cancel(outputs)

    async def _announce_and_accompany(self) -> None:
        del self._telemetry.problems["start"]
        while self._telemetry.readiness():
            await asyncio.sleep(0.02)
        broker = f"broker {self._addresses[0]}"
        if self._broker:
            broker = (
                f"embedded {broker} (WebSocket on port {self._broker.listeners.websocket_port})"
            )
        log.info("ready: dashboard %s, %s", self._web.url, broker)
        if self._options.beside:
            await self._options.beside(Running(self._addresses[0], self._web.url))
            self._stop.set()


async def _cancel(tasks: list[asyncio.Task[Any]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
