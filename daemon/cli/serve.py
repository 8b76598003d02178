"""Puts the daemon together, runs it until a signal, and stops it in order."""

import asyncio
import gc
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from copy import copy
from functools import partial
from pathlib import Path
from typing import NamedTuple

from numba.core import event

from volstream.daemon.archive.layout import FILE_NAME
from volstream.daemon.archive.writer import Archive
from volstream.daemon.broker.backlogs import Backlogs
from volstream.daemon.broker.config import unguarded_warning
from volstream.daemon.broker.embedded import EmbeddedBroker
from volstream.daemon.broker.upkeep import look_after_sessions
from volstream.daemon.cli.reloading import Reloader
from volstream.daemon.cli.warm_start import learn_history
from volstream.daemon.clock import Clock, SteadyClock
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.past import History
from volstream.daemon.local.checkpoints import FolderCheckpoints
from volstream.daemon.local.log import JournalLog
from volstream.daemon.local.notifications import FolderNotifications
from volstream.daemon.local.session import TickSession
from volstream.daemon.metrics.collector import exposition
from volstream.daemon.notify.notifier import Notifier
from volstream.daemon.notify.targets import destinations_of
from volstream.daemon.offline.history_cache import SwappedHistory
from volstream.daemon.runtime.cautions import holiday_ends, keep_cautioning
from volstream.daemon.runtime.commands import Commands
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.event_files import EventFiles
from volstream.daemon.runtime.fitter import Fitter
from volstream.daemon.runtime.loops import Runtime
from volstream.daemon.runtime.outbox import Outbox
from volstream.daemon.runtime.state_publisher import StatePublisher
from volstream.daemon.settings.load import Settings
from volstream.daemon.signals import cancel, on_stop_signal
from volstream.daemon.store.folder import StateFolder
from volstream.daemon.store.journal import Journal
from volstream.daemon.store.swap import SwapFile
from volstream.daemon.store.writing import in_thread
from volstream.daemon.telemetry import Telemetry
from volstream.daemon.web.about import About
from volstream.daemon.web.feeds import FeedsApi
from volstream.daemon.web.server import WebServer
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import NO_EVENTS, Events

log = logging.getLogger("volstream")

SIGN_OFF_SECONDS = 2.0  # failing that, the will says the same


class Running(NamedTuple):
    broker: BrokerAddress
    http_url: str
    clock: Clock


class Options(NamedTuple):
    reset_changed: bool = False
    forget: tuple[str, ...] = ()
    read_settings: Callable[[], Settings] | None = None  # again, for a reload
    history: History | None = None  # in place of `history.file`
    events: Events = NO_EVENTS  # of a simulated market
    simulated: str | None = None  # says so on the dashboard, in these words
    # Runs once the daemon is ready, and the daemon stops when it ends.
    beside: Callable[[Running], Awaitable[None]] | None = None


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """A kernel that is loaded from the cache raises no such event."""

    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            log.info("compiling, this once")
        self.said = True

    on_end = on_start


def serve(settings: Settings, options: Options = Options(), clock: Clock = Clock()) -> None:
    async def until_a_signal() -> None:
        on_stop_signal((stop := asyncio.Event()).set)
        await run_daemon(settings, options, clock, stop)

    try:
        asyncio.run(until_a_signal())
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        raise error from error.__cause__


async def run_daemon(
    settings: Settings, options: Options, clock: Clock, stop: asyncio.Event
) -> None:
    clock = SteadyClock(clock, settings.timer.live_seconds)
    telemetry = Telemetry(clock)
    async with AsyncExitStack() as resources:
        # 1. Open all that a wrong setting can fail, before anything slow.
        if missing := [path for path in settings.history.paths if not path.exists()]:
            raise VolstreamError(f"cannot read the history {missing[0]}: there is no such file")
        engine = Engine(settings)
        event_files = EventFiles(settings.events, telemetry, options.events)
        destinations = await destinations_of(settings.notify)
        folder = resources.enter_context(StateFolder(Path(settings.state.dir)))
        history = (
            SwappedHistory(SwapFile(folder.path), options.history) if options.history else None
        )
        telemetry.state_bytes = folder.size
        archive = resources.enter_context(Archive(folder.path / FILE_NAME, settings.archive, clock))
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
        reset = options.reset_changed
        context = Context(settings, clock, history, event_files, folder, outbox, telemetry, reset)
        telemetry.symbol_limit_used = context.symbol_limit_used
        reloader = Reloader(context, options.read_settings or partial(copy, settings), stop)
        commands = Commands(context, reloader)
        notifier = Notifier(destinations, telemetry)
        if settings.cluster.url:
            from volstream.daemon.jetstream.worker import ClusterWorker

            worker = ClusterWorker(context, archive, options.forget, notifier, commands)
            local, run_backend, keep_history = None, worker.run, worker.history.run
        else:
            journal = resources.enter_context(Journal(folder.path))
            entries = JournalLog(context, journal, options.forget)
            local = Runtime(context, entries, FolderCheckpoints(folder.path, journal, telemetry))
            session = TickSession(context, journal, entries, embedded=embedded is not None)
            run_backend = partial(local.run, feed=partial(session.run, addresses[0]))
            keep_history = partial(outbox.archive_to, archive)
            if destinations:
                outbox.notifications = FolderNotifications(folder.path, settings.notify, telemetry)
        if unguarded := unguarded_warning(settings) if embedded else None:
            log.warning(unguarded)
        web = WebServer(
            settings.http,
            archive.path,
            readiness=telemetry.readiness.reason,
            metrics=exposition(telemetry, context.pipelines, settings.metrics),
            websocket_url=embedded.listeners.websocket_url if embedded else None,
            notice=options.simulated or unguarded,
            flush_archive=outbox.flush_archive,
            feeds=FeedsApi(context.pipelines, telemetry.ticks, telemetry.drops),
            about=About.of(settings, simulated=bool(options.simulated)),
            cautions=lambda: telemetry.cautions.values(),
            clock=clock,
        )
        reloader.on_reload = partial(_show_anew, web, context)
        await resources.enter_async_context(web)
        notifier.dashboard_url = web.url
        log.info("starting with the state in %s", folder.path)

        # 2. Compile, learn the history, and recover. A cluster's worker recovers each partition
        # as it takes it.
        with event.install_listener("numba:compile", _CompileNotice()):
            await in_thread(engine.warm_up, int(clock.time()))
        telemetry.holiday_ends = await in_thread(holiday_ends, settings)
        if not history:
            context.history = await learn_history(settings, event_files.events, context, stop)
        if stop.is_set():
            return
        if local:
            await local.recover()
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
                event_files.watch(),
                keep_cautioning(context),
                Fitter(context.pipelines, telemetry).run(),
            )
            outputs = [group.create_task(job) for job in jobs]
            if embedded or settings.cluster.url:
                urls = embedded.nats_urls if embedded else settings.cluster.servers
                limit = (settings.embedded if embedded else settings.cluster).max_megabytes << 20
                backlogs = Backlogs(limit, context.client_id, telemetry)
                upkeep = look_after_sessions(urls, addresses, backlogs, telemetry)
                outputs.append(group.create_task(upkeep))
            if local and outbox.notifications:
                outputs.append(group.create_task(notifier.run(outbox.notifications)))
            backend = group.create_task(run_backend(stop))
            telemetry.readiness.phase = "running"
            running = Running(addresses[0], web.url, clock)
            inputs = [group.create_task(_when_ready(telemetry, running, embedded, options, stop))]
            if local:
                inputs.append(group.create_task(commands.serve(commands.step)))
            await stop.wait()

            # 4. Stop the input first, so that its last messages still go out.
            log.info("stopping")
            telemetry.readiness.phase = "stopping"
            await cancel(inputs)
            await asyncio.wait([backend])
            with suppress(TimeoutError):
                async with asyncio.timeout(SIGN_OFF_SECONDS):
                    await outbox.publisher.sign_off()
            await cancel(outputs)
    log.info("stopped")


def _show_anew(web: WebServer, context: Context) -> None:
    web.about = About.of(context.settings, simulated=web.about.simulated)
    web.metrics = exposition(context.telemetry, context.pipelines, context.settings.metrics)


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
