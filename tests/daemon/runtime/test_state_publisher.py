"""The way out, where it depends on what Mosquitto does."""

import asyncio
import json
import signal
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from tests.support.archives import START, message
from tests.support.daemon import Subscriber
from tests.support.mosquitto import Mosquitto
from volstream.daemon.runtime import state_publisher, status_watch
from volstream.daemon.signals import cancel
from volstream.daemon.telemetry import Telemetry
from volstream.feeds.mqtt.address import BrokerAddress

BAR = message("bar", "SPY", START)
SHIPPED_ACL = (Path(__file__).parents[3] / "deploy/mosquitto/volstream.acl").read_text()


@asynccontextmanager
async def publishing(port, client_id="one", username=None):
    telemetry = Telemetry()
    publisher = state_publisher.StatePublisher("desk", False, telemetry)
    address = BrokerAddress("mqtt", "127.0.0.1", port, username=username)
    task = asyncio.create_task(publisher.run([address], client_id, lambda: [BAR]))
    try:
        await until(lambda: telemetry.readiness.connected)
        yield publisher, telemetry
    finally:
        await cancel([task])


async def until(condition):
    async with asyncio.timeout(90):
        while not condition():
            await asyncio.sleep(0.01)


def states(subscriber):
    return [status["state"] for status in subscriber.of_type("status")]


def test_the_status_is_online_again_after_a_frozen_server_thaws(tmp_path, monkeypatch):
    monkeypatch.setattr("volstream.feeds.mqtt.connection.KEEPALIVE_SECONDS", 1)
    monkeypatch.setattr("volstream.feeds.mqtt.connection.ANSWER_SECONDS", 0.3)

    async def run():
        async with publishing(broker.port) as (publisher, telemetry):
            await until(lambda: states(seen))
            broker._process.send_signal(signal.SIGSTOP)
            await until(lambda: not telemetry.readiness.connected)
            await asyncio.sleep(1)  # abandoned attempts pile up, each with a will
            broker._process.send_signal(signal.SIGCONT)
            publisher.put([message("daily", "SPY", START)], None)
            await until(lambda: seen.of_type("daily") and "offline" in states(seen))
            await until(lambda: states(seen)[-1] == "online")

    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as seen:
        asyncio.run(run())


@pytest.mark.parametrize(
    ("acl", "denied"),
    [
        (SHIPPED_ACL, False),
        ("user volstream\ntopic write volstream/#\n", False),
        ("user volstream\ntopic read volstream/#\n", True),
        ("user volstream\ntopic read ticks/#\n", True),
    ],
    ids=["shipped", "write-only", "read-only", "neither"],
)
def test_it_says_when_an_acl_discards_its_states(tmp_path, monkeypatch, caplog, acl, denied):
    monkeypatch.setattr(status_watch, "ECHO_SECONDS", 0.1)
    monkeypatch.setattr(status_watch, "REPEAT_SECONDS", 0.1)
    file, reader = tmp_path / "acl", "\nuser reader\ntopic read volstream/#\n"
    file.write_text(acl + reader)

    async def run():
        async with publishing(broker.port, username="volstream") as (_, telemetry):
            if denied:
                await until(lambda: telemetry.readiness.states_undelivered)
                assert not seen.messages
                file.write_text(SHIPPED_ACL)
                broker._process.send_signal(signal.SIGHUP)
            await until(lambda: len(states(seen)) > 3 and seen.of_type("bar"))
            assert not telemetry.readiness.states_undelivered

    with (
        Mosquitto(tmp_path, "allow_anonymous true", f"acl_file {file}") as broker,
        Subscriber(broker.port, login=("reader", "")) as seen,
    ):
        asyncio.run(run())
    assert seen.of_type("bar")[0] == json.loads(BAR.payload)
    assert caplog.text.count("discards the daemon's states") == denied
    assert "cannot tell" not in caplog.text


def test_a_state_queued_while_the_retained_go_out_is_not_overtaken(tmp_path):
    old, new = message("bar", "B", START), message("bar", "B", START + 100)
    publisher = state_publisher.StatePublisher("desk", False, Telemetry())

    def retained():
        yield BAR
        publisher.put([old, new], None)
        yield new

    async def run():
        address = BrokerAddress("mqtt", "127.0.0.1", broker.port)
        task = asyncio.create_task(publisher.run([address], "one", retained))
        await until(lambda: len(subscriber.messages) >= 3)
        await cancel([task])

    with Mosquitto(tmp_path) as broker, Subscriber(broker.port, "volstream/bar/+") as subscriber:
        asyncio.run(run())
    assert [m.payload for m in subscriber.messages] == [BAR.payload, old.payload, new.payload]
