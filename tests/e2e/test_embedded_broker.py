import asyncio
import os
from contextlib import suppress

import aiohttp
import psutil

from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.processes import free_port, volstream, wait_until


def server_of(daemon):
    children = psutil.Process(daemon.process.pid).children()
    return next(child for child in children if child.name() == "nats-server")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_it_is_restarted_and_no_child_outlives_the_daemon(tmp_path, tick_file, tick_messages):
    with Daemon(tmp_path) as daemon, Subscriber(daemon.broker_port) as client:
        # It stores nothing more after one failed write, which comes while ticks flow.
        server_of(daemon).rlimit(psutil.RLIMIT_FSIZE, (100_000, 100_000))
        volstream("publish", tick_file, "--broker", daemon.broker_url)
        client.wait_for(tick_messages)
        assert "Critical write error" in daemon.log
        assert daemon.metric("volstream_broker_restarts_total") == 1
        server_of(daemon).kill()
        wait_until(lambda: daemon.metric("volstream_broker_restarts_total") == 2, "a restart")
        daemon.wait_until_ready()
        children = psutil.Process(daemon.process.pid).children(recursive=True)
        assert len(children) >= 3  # the server, its watcher, and processes for slow fits
        daemon.kill()
        wait_until(lambda: all(map(has_ended, children)), "the children to end")


def test_with_credentials_it_turns_others_away(tmp_path):
    password = 'a "b" $c \\ é#'
    environment = os.environ | {"VOLSTREAM_BROKER_PASSWORD": password}
    with Daemon(tmp_path, *settings("broker.username=desk"), env=environment) as daemon:
        sending = ("simulate", "--sessions", 1, "--tick-rate", 0.01, "--broker", daemon.broker_url)
        assert "not authorized" in volstream(*sending, check=False).stderr
        volstream(*sending, "--set", "broker.username=desk", env=environment)
        assert (daemon.state_dir / "broker" / "nats.conf").stat().st_mode & 0o077 == 0


def test_only_known_web_pages_may_use_the_websocket(tmp_path):
    async def opens(origin):
        async with aiohttp.ClientSession() as session:
            with suppress(aiohttp.WSServerHandshakeError):
                url = f"ws://127.0.0.1:{port}/mqtt"
                async with session.ws_connect(url, origin=origin, protocols=["mqtt"]):
                    return True
        return False

    port, own = free_port(), "http://localhost:3000"
    chosen = settings(f"embedded.websocket_port={port}", f'embedded.websocket_origins=["{own}"]')
    with Daemon(tmp_path, *chosen) as daemon:
        origins = (f"http://localhost:{daemon.http_port}", own, None, "https://elsewhere.invalid")
        assert [asyncio.run(opens(origin)) for origin in origins] == [True, True, True, False]
