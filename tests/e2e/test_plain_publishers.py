"""Ticks from a plain paho publisher, on real brokers: each is used once, or its loss is told."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import paho.mqtt.client as paho

from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, volstream, wait_until

TAKEN = "volstream_ticks_taken_total"
OPEN = 1704205800  # of New York, on 2 January 2024


def send(daemon, seconds):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    client.connect("127.0.0.1", daemon.broker_port)
    client.loop_start()
    ticks = ({"time": OPEN + second, "price": 100 + second % 7 / 100} for second in seconds)
    for sent in [client.publish("ticks/A", json.dumps(tick), 1) for tick in ticks]:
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


def test_a_backup_of_the_embedded_brokers_queue_is_followed_by_a_gap(tmp_path):
    with Daemon(tmp_path) as daemon:
        send(daemon, range(0, 250, 5))
        wait_for_taken(daemon, 50)
        daemon.stop()
        shutil.copytree(daemon.state_dir, tmp_path / "backup")
        shutil.rmtree(daemon.state_dir)
        shutil.copytree(tmp_path / "backup", daemon.state_dir)
        daemon.start()
        with Subscriber(daemon.broker_port, "volstream/bar/A") as reader:
            # As paho does on coming back: the newest first, then more than NATS's window.
            send(daemon, [1300, 1301, 1302, *(550 + n / 2 for n in range(1500)), 1310])
            wait_for_taken(daemon, 1504)
            assert gaps(reader, "A", 12) == [1, 2, 3, 4]  # the retained bar is the first
        assert daemon.metric("volstream_ticks_dropped_total") == 0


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


def test_publish_stops_at_a_packet_too_large_for_the_broker(tmp_path):
    rows = "".join(f"A,{OPEN + n},100\n" for n in range(500))
    (ticks := tmp_path / "ticks.csv").write_text("symbol,time,price\n" + rows)
    with Mosquitto(tmp_path, "allow_anonymous true", "max_packet_size 2000") as broker:
        done = volstream("publish", ticks, "--broker", broker.url, check=False)
    assert (done.returncode, "lower --batch" in done.stderr) == (1, True)
