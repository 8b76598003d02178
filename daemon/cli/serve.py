"""Puts the daemon together, runs it until a signal, and stops it in order."""

import asyncio
import gc
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from volstream.daemon.archive import layout
from volstream.daemon.archive.writer import Archive
from volstream.daemon.broker.embedded import EmbeddedBroker
from volstream.daemon.broker.sessions import keep_ending_deaf_sessions
from volstream.daemon.cli.warm_start import learn_history
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.past import History
from volstream.daemon.local.checkpoints import FolderCheckpoints
from volstream.daemon.local.log import JournalLog
from volstream.daemon.local.session import TickSession
from volstream.daemon.metrics.collector import exposition
from volstream.daemon.offline.history_cache import ShelvedHistory
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.fitter import Fitter
from volstream.daemon.runtime.loops import Runtime
from volstream.daemon.runtime.outbox import Outbox
from volstream.daemon.runtime.state_publisher import StatePublisher
from volstream.daemon.settings.load import Settings
from volstream.daemon.signals import cancel, on_stop_signal
from volstream.daemon.store.folder import StateFolder
from volstream.daemon.store.journal import Journal
from volstream.daemon.store.spool import Spool
from volstream.daemon.store.writing import in_thread
from volstream.daemon.telemetry import Telemetry
from volstream.daemon.web.feeds import FeedsApi
from volstream.daemon.web.server import WebServer
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.filters.core.errors import VolstreamError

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
        asyncio.run(_run(settings, options))
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        raise error from error.__cause__


async def _run(settings: Settings, options: Options) -> None:
    stop, telemetry = asyncio.Event(), Telemetry()
    on_stop_signal(stop.set)
    async with AsyncExitStack() as resources:
        # 1. Open all that a wrong setting can fail, before anything slow.
        if missing := [path for path in settings.history.paths if not path.exists()]:
            raise VolstreamError(f"cannot read the history {missing[0]}: there is no such file")
        rehearsal = Engine(settings)
        folder = resources.enter_context(StateFolder(Path(settings.state.dir)))
        learned = ShelvedHistory(Spool(folder.path))
        learned.update(options.history or {})
        history = learned if learned or settings.history.paths else None
        telemetry.state_bytes = folder.size
        archive = resources.enter_context(Archive(folder.path / layout.FILE_NAME, settings.archive))
        embedded = None
        if settings.cluster.url:
            addresses = settings.cluster.broker_addresses(settings.broker)
        elif settings.broker.url:
            addresses = [BrokerAddress.parse(settings.broker.url, settings.broker)]
        else:
            embedded = EmbeddedBroker(settings, folder.path / "broker", telemetry)
            await resources.enter_async_context(embedded)
            addresses = [embedded.listeners.address]
        instance = settings.instance or socket.gethostname()
        outbox = Outbox(StatePublisher(instance, bool(options.simulated), telemetry), telemetry)
        context = Context(settings, history, folder, outbox, telemetry, options.reset_changed, [])
        if settings.cluster.url:
            from volstream.daemon.jetstream.worker import ClusterWorker

            worker = ClusterWorker(context, archive, options.forget)
            local, run_backend, keep_history = None, worker.run, worker.history.run
        else:
            journal = resources.enter_context(Journal(folder.path))
            entries = JournalLog(context, journal, options.forget)
            local = Runtime(context, entries, FolderCheckpoints(folder.path, journal, telemetry))
            session = TickSession(context, journal, entries, embedded=embedded is not None)
            run_backend = partial(local.run, feed=partial(session.run, addresses[0]))
            keep_history = partial(outbox.archive_to, archive)
        web = WebServer(
            settings.http,
            archive.path,
            health=lambda: None,  # answering at all shows that the event loop turns
            readiness=telemetry.readiness.reason,
            metrics=exposition(telemetry, context.pipelines, settings.metrics),
            websocket_url=embedded.listeners.websocket_url if embedded else None,
            notice=options.simulated,
            flush_archive=outbox.flush_archive,
            feeds=FeedsApi(context.pipelines, telemetry.ticks),
        )
        await resources.enter_async_context(web)
        log.info("starting with the state in %s", folder.path)

        # 2. Compile, learn the history, and recover. A cluster's worker recovers each partition
        # as it takes it.
        slow = asyncio.get_running_loop().call_later(3, log.info, "compiling, this once")
        await in_thread(rehearsal.warm_up)
        slow.cancel()
        if settings.history.paths and not learned:
            learned.update(await learn_history(settings, folder.path, stop))
        if stop.is_set():
            return
        if local:
            await local.recover()
            for symbol in options.forget:
                outbox.erase(symbol)
        if stop.is_set():
            return
        if embedded:
            await embedded.start(web.url)
        gc.freeze()  # what was imported and recovered lives long

        async with asyncio.TaskGroup() as group:
            # 3. Work.
            jobs = (
                outbox.publisher.run(addresses, f"volstream{folder.identity}o", context.retained),
                keep_history(web.broadcast),
                Fitter(context.pipelines, telemetry).run(),
            )
            outputs = [group.create_task(job) for job in jobs]
            if embedded or settings.cluster.url:
                urls = embedded.nats_urls if embedded else settings.cluster.servers
                outputs.append(group.create_task(keep_ending_deaf_sessions(urls, addresses)))
            backend = group.create_task(run_backend(stop))
            telemetry.readiness.phase = "running"
            running = Running(addresses[0], web.url)
            companion = group.create_task(_when_ready(telemetry, running, embedded, options, stop))
            await stop.wait()

            # 4. Stop the input first, so that its last messages still go out.
            log.info("stopping")
            telemetry.readiness.phase = "stopping"
            await cancel([companion])
            await asyncio.wait([backend])
            with suppress(TimeoutError):
                async with asyncio.timeout(SIGN_OFF_SECONDS):
                    await outbox.publisher.sign_off()
            await cancel(outputs)
    log.info("stopped")


async def _when_ready(
    telemetry: Telemetry,
    running: Running,
    embedded: EmbeddedBroker | None,
    options: Options,
    stop: asyncio.Event,
) -> None:
    while telemetry.readiness.reason():
        await asyncio.sleep(0.02)
    broker = f"broker {running.broker}"
    if embedded:
        broker = f"embedded {broker} (WebSocket on port {embedded.listeners.websocket_port})"
    log.info("ready: dashboard %s, %s", running.http_url, broker)
    if options.beside:
        await options.beside(running)
        stop.set()
