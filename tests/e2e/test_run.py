"""`volstream run` against real brokers, when nothing fails."""

import json
import os
import socket
import subprocess
import time

import pytest

from tests.support.daemon import Daemon, Subscriber, replayed, settings
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, program, volstream, wait_until
from volstream.daemon.engine.models import BLOCK_TYPES

OPEN = 1_381_152_600  # 2013-10-07 09:30 in New York


def tick(symbol, second, price=100.0):
    return {"symbol": symbol, "time": OPEN + second, "price": price}


def bars_of(client, count):
    wait_until(lambda: len(client.of_type("bar")) >= count, f"{count} bars")
    return client.of_type("bar")


def test_spy_gives_the_messages_of_replay(tmp_path, broker, market_data):
    spy = market_data / "ticks" / "spy_2013-10_trades.csv.gz"
    with Daemon(tmp_path, broker=broker) as daemon, Subscriber(daemon.broker_port) as client:
        volstream("publish", spy, "--broker", daemon.broker_url, "--batch", 700 if broker else 9000)
        client.wait_for(replayed(spy))
        assert len({bar["time"] for bar in client.of_type("bar")}) == 1170


def test_one_tick_a_message_gives_them_too(tmp_path, broker, tick_file):
    raw = tmp_path / "first.csv"
    raw.write_bytes(b"\n".join(tick_file.read_bytes().splitlines()[:10_000]))
    with Daemon(tmp_path, broker=broker) as daemon, Subscriber(daemon.broker_port) as client:
        volstream("publish", raw, "--broker", daemon.broker_url, "--batch", 1)
        client.wait_for(replayed(raw))


def test_bars_give_them_too(tmp_path):
    rows = (
        f"S,{OPEN + 60 * n},{99 + n % 3},{103 + n % 7 / 10},98,{99 + n % 4}\n" for n in range(390)
    )
    bars = tmp_path / "bars.csv"
    bars.write_text("symbol,time,open,high,low,close\n" + "".join(rows))
    with Daemon(tmp_path) as daemon, Subscriber(daemon.broker_port) as client:
        volstream("publish", bars, "--broker", daemon.broker_url, "--batch", 7)
        client.wait_for(replayed(bars))
        assert {(bar["seconds"], bar["ticks"]) for bar in client.of_type("bar")} == {(120, 2)}


def test_three_shapes_are_taken_and_bad_input_disturbs_nothing(tmp_path):
    small = settings("input.max_payload_bytes=4096", "log.format=json")
    with Daemon(tmp_path, *small) as daemon, Subscriber(daemon.broker_port) as client:
        client.publish("ticks/BTC%2FUSD", {"time": "2013-10-07T13:30:01Z", "price": 1})
        client.publish("ticks/x", [tick("BTC/USD", 2), tick("BTC/USD", 3, 0), tick("ES#1", 3)])
        client.publish("ticks", {"symbol": "ES#1", "time": [OPEN + 4, 12], "price": [2, 2]})
        for _ in range(50):
            client.publish("ticks/x", b"{not json")
        client.publish("ticks/x", b" " * 5000)
        client.publish("ticks/x", tick("ES#1", 86_400 * 4000))
        client.publish("ticks/x", [tick("ES#1", 5), tick("ES#1", 102), tick("BTC/USD", 102)])
        assert {bar["symbol"]: bar["ticks"] for bar in bars_of(client, 2)} == {
            "BTC/USD": 2,
            "ES#1": 3,
        }
        topics = {message.topic for message in client.messages}
        assert {"volstream/bar/BTC%2FUSD", "volstream/heston/ES%231"} <= topics
        dropped = {"bad_price": 1, "absurd_time": 2, "malformed": 50, "too_large": 1}
        for reason, count in dropped.items():
            assert daemon.metric("volstream_ticks_dropped_total", reason=reason) == count
        lines = [json.loads(line) for line in daemon.log.splitlines()]
        warnings = [line["message"] for line in lines if line["level"] == "warning"]
        assert sum(text.startswith("refused") for text in warnings) == len(dropped)
        wait_until(lambda: "dropped as absurd_time" in daemon.log, "the engine's warning")


def test_gaps_are_counted_and_marked_and_order_is_restored(tmp_path):
    quick = settings("broker.reorder_seconds=0.5")
    with Daemon(tmp_path, *quick) as daemon, Subscriber(daemon.broker_port) as client:
        for seq in (0, 1, 3, 2, 2, 4, 5, 6, 9, 10, 11, 12, 13):
            client.publish("ticks/A", tick("A", 50 * seq + 10) | {"source": "s", "seq": seq})
        bars = bars_of(client, 6)
        assert [bar["ticks"] for bar in bars] == [2, 2, 2, 1, 1, 2]
        assert [bar["gap"] for bar in bars] == [False, False, False, True, True, False]
        counts = ("gaps", "messages_lost", "messages_repeated")
        assert [daemon.metric(f"volstream_{name}_total") for name in counts] == [1, 2, 1]


def test_states_are_retained_again_on_a_broker_that_forgot_them(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Daemon(tmp_path, "--set", "instance=a.b", broker=broker) as daemon,
    ):
        with Subscriber(broker.port) as client:
            client.publish("ticks/A", [tick("A", 1), tick("A", 2), tick("A", 103)])
            wait_until(lambda: all(map(client.of_type, BLOCK_TYPES)), "states")
            states = client.payloads()
        broker.kill()
        wait_until(lambda: daemon.get("/readyz")[0] == 503, "readiness to fail")
        assert daemon.get("/healthz")[0] == 200
        broker.start()
        daemon.wait_until_ready()
        with Subscriber(broker.port) as client:
            client.wait_for(states)
            client.publish("ticks/A", tick("A", 203))
            assert bars_of(client, 2)[-1]["gap"], "the broker lost its queue"
            daemon.kill()
            wait_until(lambda: len(client.of_type("status")) == 2, "the will")
            assert [status["state"] for status in client.of_type("status")] == ["online", "offline"]
            assert client.messages[-1].topic == "volstream/status/a%2Eb"


def test_a_quiet_live_symbol_closes_its_blocks_and_then_expires(tmp_path):
    live = settings("calendar=24/7", "blocks.seconds=1", "blocks.lateness=0.5")
    brief = settings("timer.grace_seconds=0", f"state.expire_days={6 / 86_400}")
    with Daemon(tmp_path, *live, *brief) as daemon, Subscriber(daemon.broker_port) as client:
        client.publish("ticks/OLD", [tick("OLD", 1), tick("OLD", 1)])
        client.publish("ticks/LIVE", {"time": time.time() + 1, "price": 1})
        bars = bars_of(client, 3)[:3]
        assert [(bar["symbol"], bar["ticks"]) for bar in bars] == [
            ("LIVE", 1),
            ("LIVE", 0),
            ("LIVE", 0),
        ]
        wait_until(
            lambda: any(not m.payload and "bar/LIVE" in m.topic for m in client.messages), "expiry"
        )
        assert daemon.metric("volstream_symbols") == 0


def test_tls_and_a_password_that_is_never_logged(tmp_path):
    certificate, key, passwords = (tmp_path / name for name in ("cert.pem", "key.pem", "passwords"))
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", passwords, "desk", "hunter2"], check=True
    )
    lines = (f"certfile {certificate}", f"keyfile {key}", f"password_file {passwords}")
    environment = os.environ | {"VOLSTREAM_BROKER_PASSWORD": "hunter2"}
    with Mosquitto(tmp_path, *lines) as broker:
        broker.url = f"mqtts://desk@127.0.0.1:{broker.port}"
        trust = settings(f"broker.ca_file={certificate}", "log.level=debug")
        with Daemon(tmp_path, *trust, broker=broker, env=environment) as daemon:
            simulated = ("--sessions", 1, "--broker", broker.url, *trust)
            assert "all stored" in volstream("simulate", *simulated, env=environment).stderr
            daemon.stop()
        assert "hunter2" not in daemon.log
        wrong = daemon.refusal("--set", "broker.password=hunter3")
        assert "not authorized" in wrong
        assert "hunter3" not in wrong
        assert "broker.ca_file" in Daemon(tmp_path, broker=broker).refusal()


def test_a_vendor_format_over_websocket(tmp_path):
    port = free_port()
    lines = (
        "allow_anonymous true",
        f"listener {port} 127.0.0.1",
        "protocol websockets",
        "socket_domain ipv4",
    )
    with Mosquitto(tmp_path, *lines) as broker:
        broker.url = f"ws://127.0.0.1:{port}"
        with (
            Daemon(tmp_path, "--format", "finnhub", broker=broker),
            Subscriber(broker.port) as client,
        ):
            trades = [{"s": "A", "t": 1000 * (OPEN + t), "p": 9.5, "v": 1} for t in range(4000)]
            client.publish("ticks/finnhub", {"type": "trade", "data": trades})
            assert {bar["ticks"] for bar in bars_of(client, 39)} == {100}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--set blocks.second=5", "did you mean blocks.seconds"),
        ("--calendar XNOPE", "XNOPE"),
        ("--http 127.0.0.1:{taken}", "the port is taken"),
        ("--set embedded.port={taken}", "is taken"),
        ("--set embedded.host=0.0.0.0", "set broker.username"),
        ("--set embedded.binary=/nowhere", "embedded.binary"),
        ("--broker http://x", "must start with mqtt://"),
        ("--cluster x:4222", "must start with nats://"),
        ("--history nowhere.csv", "nowhere.csv"),
    ],
)
def test_a_wrong_start_gives_one_line(tmp_path, arguments, words):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        more = arguments.format(taken=taken.getsockname()[1]).split()
        done = volstream(*Daemon(tmp_path).arguments, *more, check=False)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert words in line
