"""The way out, on Mosquitto and on a mock that discards."""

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


def test_a_discarded_state_is_sent_again_and_never_replaces_a_later_one(monkeypatch):
    monkeypatch.setattr(state_publisher, "RESEND_SECONDS", 0.2)
    old, new, other = (message("heston", s, START + n) for n, s in enumerate("AAB"))
    discard, taken, retained = {old.payload, other.payload}, [], {}

    async def broker(reader, writer):
        while first := await reader.read(1):
            size, shift, byte = 0, 0, 128
            while byte & 128:
                byte = (await reader.readexactly(1))[0]
                size, shift = size | (byte & 127) << shift, shift + 7
            body = await reader.readexactly(size)
            if first[0] >> 4 == 1:
                writer.write(b"\x20\x02\x00\x00")
            elif first[0] >> 4 == 3:
                end = 2 + int.from_bytes(body[:2])
                if (payload := body[end + 2 :]) in discard:
                    discard.remove(payload)
                    continue
                taken.append(payload)
                if first[0] & 1:
                    retained[body[2:end].decode()] = payload
                writer.write(b"\x40\x02" + body[end : end + 2])
        writer.close()

    async def run():
        async with (
            await asyncio.start_server(broker, "127.0.0.1", 0) as server,
            publishing(server.sockets[0].getsockname()[1]) as (publisher, telemetry),
        ):
            publisher.put([old, new, other], None)
            await until(lambda: publisher.done.value == 3)
            assert telemetry.reconnects == 0

    asyncio.run(run())
    assert {old.payload, new.payload, other.payload} <= set(taken)
    assert retained["volstream/heston/A"] == new.payload
    assert retained["volstream/heston/B"] == other.payload


@pytest.mark.parametrize("signs_off", [True, False])
def test_the_status_is_online_again_after_a_namesake_stops_or_dies(tmp_path, signs_off):
    async def run():
        async with publishing(broker.port) as (first, _):
            async with publishing(broker.port, "two") as (second, _):
                await until(lambda: states(seen) == ["online"] * 2)
                if signs_off:
                    await second.sign_off()
            ends = 2 if signs_off else 1  # the will follows a farewell
            await until(lambda: states(seen).count("offline") == ends)
            await until(lambda: states(seen).count("online") == 2 + ends)
            assert states(seen)[-1] == "online"
            await first.sign_off()
        await until(lambda: states(seen)[-2:] == ["offline"] * 2)

    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as seen:
        asyncio.run(run())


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
