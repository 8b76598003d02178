"""Ticks from a plain paho publisher, on real brokers: each is used once, or its loss is told."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import SimpleNamespace

import paho.mqtt.client as paho
import pytest

from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, volstream, wait_until

TAKEN = "volstream_ticks_taken_total"
OPEN = 1704205800  # of New York, on 2 January 2024


def send(daemon, seconds, topic="ticks/A", qos=1):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    client.connect("127.0.0.1", daemon.broker_port)
    client.loop_start()
    ticks = ({"time": OPEN + second, "price": 100 + second % 7 / 100} for second in seconds)
    for sent in [client.publish(topic, json.dumps(tick), qos) for tick in ticks]:
        sent.wait_for_publish(30)
    client.disconnect()
    client.loop_stop()


def wait_for_taken(daemon, count):
    wait_until(lambda: daemon.metric(TAKEN) >= count, f"{count} ticks")
    assert daemon.metric(TAKEN) == count


def gaps(reader, symbol, blocks):
    """The numbers of the symbol's blocks that have `gap`, once there are so many blocks."""

    def bars():
        return {bar["time"]: bar for bar in reader.of_type("bar") if bar["symbol"] == symbol}

    wait_until(lambda: len(bars()) >= blocks, "the bars")
    return [number for number, (_, bar) in enumerate(sorted(bars().items())) if bar["gap"]]


@contextmanager
def nats(folder):
    """A server that deletes a subscriber's queue after a second's absence."""
    port, monitor = free_port(), free_port()
    mqtt = {"host": "127.0.0.1", "port": port, "consumer_inactive_threshold": "1s"}
    config = {"server_name": "test", "listen": "127.0.0.1:-1", "http": f"127.0.0.1:{monitor}"}
    config |= {"jetstream": {"store_dir": str(folder)}, "mqtt": mqtt}
    (folder / "nats.conf").write_text(json.dumps(config))
    command = [Path(sys.executable).with_name("nats-server"), "-c", folder / "nats.conf"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert any("Server is ready" in line for line in server.stderr)
            yield SimpleNamespace(port=port, url=f"mqtt://127.0.0.1:{port}")
        finally:
            server.kill()


@pytest.mark.parametrize("embedded", [True, False], ids=["embedded", "mosquitto"])
def test_restarts_keep_order_and_mark_only_real_holes(tmp_path, embedded):
    filters = settings('input.topics=["ticks/+", "t/a/#", "t/+/b"]')
    with (
        nullcontext() if embedded else Mosquitto(tmp_path) as broker,
        Daemon(tmp_path, *filters, broker=broker) as daemon,
    ):
        send(daemon, [0, 1], "t/other/c")
        send(daemon, [0, 1], "t/a/b")
        send(daemon, range(0, 250, 5))
        send(daemon, range(0, 250, 5), "ticks/Z", qos=0)
        wait_for_taken(daemon, 102)
        daemon.stop()
        daemon.start()
        with Subscriber(daemon.broker_port, "volstream/bar/+") as reader:
            send(daemon, range(550, 750, 5), "ticks/Z", qos=0)
            wait_for_taken(daemon, 40)
            # As paho does on coming back: the newest first, then more than a broker's window.
            backlog = [250 + n / 2 for n in range(900 if broker else 1500)]
            send(daemon, [1000, 1001, 1002, *backlog, 1010])
            wait_for_taken(daemon, 44 + len(backlog))
            assert daemon.metric("volstream_ticks_dropped_total") == 0
            assert gaps(reader, "A", 9) == []
            assert gaps(reader, "Z", 6) == [1, 2, 3, 4]  # the retained bar is the first
        daemon.stop()
        shutil.copytree(daemon.state_dir, tmp_path / "backup")
        daemon.start()
        send(daemon, range(1015, 1350, 5))
        wait_for_taken(daemon, 67)
        daemon.stop()
        assert "is a copy" not in daemon.log
        shutil.rmtree(daemon.state_dir)
        shutil.copytree(tmp_path / "backup", daemon.state_dir)
        daemon.start()
        with Subscriber(daemon.broker_port, "volstream/bar/A") as reader:
            send(daemon, range(1350, 1550, 5))
            wait_until(lambda: sum(bar["gap"] for bar in reader.of_type("bar")) == 4, "gaps")


def test_the_wait_for_a_backlog_is_not_learned_as_the_delay_of_a_feed(tmp_path):
    def delay_after_a_tick():
        send(daemon, [time.time() - OPEN])
        wait_for_taken(daemon, 1)
        return json.loads(daemon.get("/api/feeds")[1])["feeds"][0]["delay_seconds"]

    with Daemon(tmp_path, "--calendar", "24/7") as daemon:
        before = delay_after_a_tick()
        daemon.stop()
        daemon.start()
        assert delay_after_a_tick() < before + 1  # the wait is 3 s


def test_a_session_whose_queue_nats_has_deleted_hears_again(tmp_path):
    with nats(tmp_path) as broker, Daemon(tmp_path, broker=broker) as daemon:
        send(daemon, range(10))
        wait_for_taken(daemon, 10)
        daemon.stop()
        queues = tmp_path / "jetstream/$G/streams/$MQTT_msgs/obs"
        wait_until(lambda: not any(queues.glob("*")), "the queues to expire")
        daemon.start()
        wait_until(lambda: "deleted our idle queue" in daemon.log, "the renewal")
        send(daemon, range(10, 20))
        wait_for_taken(daemon, 10)
        daemon.stop()
        assert "no dot" in daemon.refusal(*settings("broker.client_id=a.b"))
        many = json.dumps([f"t{n}/#" for n in range(40)])
        assert "40 topic filters are too many" in daemon.refusal(*settings(f"input.topics={many}"))


def test_what_mosquitto_drops_is_told_and_marked(tmp_path):
    with (
        Mosquitto(tmp_path, "allow_anonymous true", "sys_interval 1") as broker,
        Daemon(tmp_path, broker=broker) as daemon,
        Subscriber(broker.port, "volstream/bar/+") as reader,
    ):
        send(daemon, [0, 0])
        wait_for_taken(daemon, 2)
        daemon.stop()
        send(daemon, [n / 4 for n in range(1, 2001)])
        daemon.start()
        wait_until(lambda: "queue overflowed" in daemon.log, "the warning")
        send(daemon, range(501, 750))
        assert gaps(reader, "A", 7) == [2, 3, 4, 5]
        assert daemon.metric("volstream_broker_dropped_messages_total") >= 1000
        assert "raise max_queued_messages" in daemon.log


def test_the_example_is_stored_and_publish_tells_what_is_not(tmp_path):
    example = Path(__file__).parents[2] / "examples/publish.py"
    lines = "".join(f"A,{OPEN + 1000 + n},100\n" for n in range(20))
    (old := tmp_path / "old.csv").write_text(f"symbol,time,price\nA,{OPEN},99\nA,{OPEN + 1},99\n")
    with Daemon(tmp_path) as daemon:
        command = [sys.executable, example, str(daemon.broker_port)]
        subprocess.run(command, input=lines, text=True, check=True, timeout=60)
        wait_for_taken(daemon, 20)
        publish = ["publish", old, "--broker", daemon.broker_url, "--keep-open"]
        for _ in range(2):  # each run is told of its own
            late = volstream(*publish, check=False)
            assert (late.returncode, "the daemon dropped 2 (2 late)" in late.stderr) == (1, True)
        refused = volstream(*publish, "--topic", "ticks/a b", check=False)
        assert (refused.returncode, "without a space" in refused.stderr) == (1, True)
        with Subscriber(daemon.broker_port) as publisher:
            publisher.publish("ticks/x", {"symbol": "B", "time": OPEN, "price": 0})
            wait_until(lambda: "a tick of 'B'" in daemon.log, "the refusal")
        assert "price above zero" in daemon.log


def test_publish_stops_at_a_packet_too_large_for_the_broker(tmp_path):
    rows = "".join(f"A,{OPEN + n},100\n" for n in range(500))
    (ticks := tmp_path / "ticks.csv").write_text("symbol,time,price\n" + rows)
    with Mosquitto(tmp_path, "allow_anonymous true", "max_packet_size 2000") as broker:
        done = volstream("publish", ticks, "--broker", broker.url, check=False)
    assert (done.returncode, "lower --batch" in done.stderr) == (1, True)


def test_a_daemon_that_may_not_read_its_ticks_says_so(tmp_path):
    (acl := tmp_path / "acl").write_text("topic write ticks/#\ntopic volstream/#\n")
    impatient = "import volstream.daemon.local.session as s; s.NO_TICKS_SECONDS = 1"
    (tmp_path / "sitecustomize.py").write_text(impatient)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    with (
        Mosquitto(tmp_path, "allow_anonymous true", f"acl_file {acl}") as broker,
        Daemon(tmp_path, broker=broker, env=environment) as daemon,
    ):
        send(daemon, [0])
        wait_until(lambda: "no tick has ever come on ticks/#" in daemon.log, "the warning")
