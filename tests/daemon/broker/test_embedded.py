"""The embedded nats-server without a daemon, used by plain paho clients."""

import asyncio
import queue
import re
import time
from contextlib import asynccontextmanager, contextmanager

import paho.mqtt.client as paho
import pytest

from tests.support.nats_cluster import CONFIG, PASSWORDS, NatsCluster
from tests.support.processes import free_port, wait_until
from volstream.daemon.broker import config, sessions, upkeep
from volstream.daemon.broker.backlogs import Backlogs
from volstream.daemon.broker.embedded import EmbeddedBroker
from volstream.daemon.broker.jetstream_api import jetstream_api
from volstream.daemon.clock import Clock
from volstream.daemon.settings.load import load_settings
from volstream.daemon.telemetry import Telemetry
from volstream.feeds.mqtt.address import BrokerAddress


@asynccontextmanager
async def embedded(folder, *assignments):
    chosen = [f"embedded.{name}={free_port()}" for name in ("port", "websocket_port")]
    chosen += assignments
    settings = load_settings(assignments=chosen)
    async with EmbeddedBroker(settings, folder / "broker", Telemetry()) as broker:
        await broker.start(f"http://127.0.0.1:{broker.listeners.websocket_port}")
        yield broker


@contextmanager
def client(address, topic=None, name="", will=None):
    """It has a lasting session if it has a name, and subscribes at every connection."""
    made = paho.Client(
        paho.CallbackAPIVersion.VERSION2, name, clean_session=not name, transport=address.transport
    )
    address.configure(made)
    made.reconnect_delay_set(0.1, 0.1)
    made.got, made.resumed, ready = [], [], queue.Queue()
    if will:
        made.will_set(will, "false", 1, True)

    def connected(_, __, flags, code, ___):
        assert not code.is_failure
        made.resumed.append(flags.session_present)
        made.subscribe(topic, 1) if topic else ready.put(True)

    made.on_connect = connected
    made.on_subscribe = lambda *_: ready.put(True)
    made.on_message = lambda _, __, message: made.got.append((message.topic, message.payload))
    made.connect(address.host, address.port)
    made.loop_start()
    try:
        ready.get(timeout=60)
        yield made
    finally:
        if will:
            made.loop_stop()
            made.socket().close()
        else:
            made.disconnect()
            made.loop_stop()


@pytest.mark.parametrize("login", [(None, None), ("desk", "secret")])
def test_publishers_send_ticks_and_only_the_daemon_sends_states(tmp_path, login):
    (tmp_path / "password").write_text("looking\n")
    chosen = [f'embedded.reader_password_file="{tmp_path}/password"']
    if login[0]:
        chosen += [f"broker.username={login[0]}", f"broker.password={login[1]}"]
    false = ["bar/X", "alert/X", "status/a", "receipt/a"]
    false = [f"volstream/{topic}" for topic in false] + ["$MQTT/rmsgs/volstream/bar/X"]

    def use(listeners):
        own = listeners.address
        plain = BrokerAddress("mqtt", own.host, own.port, "", *login)
        page = ("ws", own.host, listeners.websocket_port, "/mqtt")
        reader = BrokerAddress(*page, "reader", "looking")
        true = ("volstream/bar/X", b"true")
        with client(own, "#") as daemon, client(reader, "volstream/#") as live:
            daemon.publish(*true, 1, True).wait_for_publish(30)
            for address in (reader, plain, BrokerAddress(*page, *login)):
                with client(address, will=false[0]) as other:
                    for topic in false:
                        for qos in (0, 1, 2):
                            other.publish(topic, "false", qos, True)
                    other.publish("ticks/X", "1", 1).wait_for_publish(30)
            daemon.publish("volstream/bar/end", "end", 1)
            end = ("volstream/bar/end", b"end")
            wait_until(lambda: end in daemon.got and end in live.got, "the last message")
            assert daemon.got == [true, ("ticks/X", b"1"), ("ticks/X", b"1"), end]
            assert live.got == [true, end]
        with client(plain, "volstream/#") as late:
            wait_until(lambda: late.got, "the retained state")
            assert late.got == [true]

    async def run():
        async with embedded(tmp_path, *chosen) as broker:
            await asyncio.to_thread(use, broker.listeners)

    asyncio.run(run())


def test_a_new_subscriber_gets_more_retained_states_than_nats_buffers_by_default(tmp_path):
    def use(address):
        with client(address) as daemon:
            for number in range(300):
                sent = daemon.publish(f"volstream/bar/{number}", bytes(250_000), 1, True)
            sent.wait_for_publish(60)
        with client(address, "volstream/#") as late:
            wait_until(lambda: len(late.got) == 300, "75 MB of retained states")

    async def run():
        async with embedded(tmp_path) as broker:
            await asyncio.to_thread(use, broker.listeners.address)

    asyncio.run(run())


def look_after(nats_urls, own, megabytes=4096, telemetry=None):
    telemetry = telemetry or Telemetry()
    backlogs = Backlogs(megabytes << 20, "the-daemon", telemetry)
    return upkeep.look_after_sessions(nats_urls, [own], backlogs, telemetry)


async def comes_back_after_its_queue_expired(nats_urls, own):
    def hears(subscriber):
        daemon.publish("volstream/alert/X", "new", 1)
        return subscriber.got

    with client(own) as daemon, client(own, "volstream/#", "stays") as stays:
        with client(own, "volstream/#", "away"):
            pass
        async with jetstream_api(nats_urls()[0], own) as ask, asyncio.timeout(90):
            while (await ask("CONSUMER.NAMES.$MQTT_msgs", None))["total"] > 2:  # two a `#`
                await asyncio.sleep(0.1)
        with client(own, "volstream/#", "away") as back:
            sweeping = asyncio.create_task(look_after(nats_urls, own))
            await asyncio.to_thread(wait_until, lambda: hears(back), "a message", 20)
            sweeping.cancel()
        assert back.resumed == [True, False]
        assert stays.resumed == [False]


@pytest.fixture
def short_absence(monkeypatch):
    monkeypatch.setattr(upkeep, "SWEEP_SECONDS", 0.1)
    monkeypatch.setattr(upkeep, "LOOK_SECONDS", 0.1)
    monkeypatch.setattr(sessions, "CONFIRM_SECONDS", 0.1)
    monkeypatch.setattr(config, "LONGEST_ABSENCE_SECONDS", 1)


def test_a_subscriber_that_was_away_too_long_hears_again(tmp_path, short_absence):
    async def run():
        async with embedded(tmp_path) as broker:
            await comes_back_after_its_queue_expired(broker.nats_urls, broker.listeners.address)

    asyncio.run(run())


async def loses_its_queue(nats_urls, own, telemetry, megabytes):
    """The store is full, or the queue old, before anybody looks after it."""
    with client(own, "volstream/#", "absent"), client(own, "ticks/#", "the-daemon"):
        pass
    with client(own) as daemon:
        daemon.publish("ticks/X", "kept", 1).wait_for_publish(30)
        for _ in range(150):
            daemon.publish("volstream/bar/X", bytes(100_000), 1)
        async with jetstream_api(nats_urls()[0], own) as ask:
            while (await ask("STREAM.INFO.$MQTT_msgs", None))["state"]["messages"] < 100:
                await asyncio.sleep(0.1)
    looking = asyncio.create_task(look_after(nats_urls, own, megabytes, telemetry))
    await asyncio.to_thread(wait_until, lambda: telemetry.subscribers_dropped, "a drop", 20)
    await asyncio.to_thread(wait_until, lambda: telemetry.broker_store_used < 0.01, "room", 20)
    await asyncio.sleep(0.5)
    looking.cancel()
    with client(own, "volstream/#", "absent") as back, client(own, "ticks/#", "the-daemon") as ours:
        wait_until(lambda: ours.got == [("ticks/X", b"kept")], "the tick")
    assert (back.resumed, ours.resumed, telemetry.subscribers_dropped) == ([False], [True], 1)


@pytest.mark.parametrize(("megabytes", "days_later"), [(12, 0), (4096, 8)], ids=["full", "old"])
def test_an_absent_subscriber_costs_only_itself(tmp_path, monkeypatch, megabytes, days_later):
    monkeypatch.setattr(upkeep, "SWEEP_SECONDS", 0.1)
    monkeypatch.setattr(upkeep, "LOOK_SECONDS", 0.1)
    telemetry = Telemetry(Clock())
    telemetry.clock.time = lambda: time.time() + days_later * 86_400

    async def run():
        async with embedded(tmp_path, f"embedded.max_megabytes={megabytes}") as broker:
            await loses_its_queue(broker.nats_urls, broker.listeners.address, telemetry, megabytes)

    asyncio.run(run())


def test_the_shipped_cluster_is_sized_as_the_embedded_broker_is():
    shipped, settings = dict(re.findall(r"(\w+): (\w+)\n", CONFIG.read_text())), load_settings()
    assert shipped["max_pending"] == f"{config.pending_bytes(settings) >> 20}MB"
    assert shipped["max_file_store"] == f"{settings.cluster.max_megabytes >> 10}GB"
    assert shipped["js_api_timeout"] == f"{1.5 * settings.max_symbols / 1000:g}s"


def test_it_hears_again_on_the_shipped_cluster(tmp_path, short_absence):
    with NatsCluster(tmp_path, ("168h", "1s")) as nats:
        login = ("volstream", PASSWORDS["volstream"])
        own = BrokerAddress("mqtt", "127.0.0.1", nats.mqtt_ports[0], "", *login)
        asyncio.run(comes_back_after_its_queue_expired(lambda: nats.url.split(","), own))
