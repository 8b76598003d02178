"""`volstream run` against real brokers, when nothing fails."""

import json
import os
import socket
import subprocess

import pytest

from tests.support.daemon import Daemon, Subscriber, replayed, settings
from tests.support.engine import NO_SLOW_MODELS
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, program, volstream, wait_until

OPEN = 1_381_152_600  # 2013-10-07 09:30 in New York
QUICK = settings(*NO_SLOW_MODELS)  # or each daemon would start a process for them


def bars_of(client, count):
    wait_until(lambda: len(client.of_type("bar")) >= count, f"{count} bars")
    return client.of_type("bar")


def test_spy_gives_the_messages_of_replay(tmp_path, market_data):
    spy = market_data / "ticks" / "spy_2013-10_trades.csv.gz"
    with Daemon(tmp_path, *QUICK) as daemon, Subscriber(daemon.broker_port) as client:
        volstream("publish", spy, "--broker", daemon.broker_url, "--batch", 9000)
        client.wait_for(replayed(spy, *QUICK))
        assert len({bar["time"] for bar in client.of_type("bar")}) == 1170


def test_one_tick_a_message_gives_them_too(tmp_path, broker, tick_file):
    raw = tmp_path / "first.csv"
    raw.write_bytes(b"\n".join(tick_file.read_bytes().splitlines()[:2500]))
    with (
        Daemon(tmp_path, *QUICK, broker=broker) as daemon,
        Subscriber(daemon.broker_port) as client,
    ):
        volstream("publish", raw, "--broker", daemon.broker_url, "--batch", 1)
        client.wait_for(replayed(raw, *QUICK))


def test_bars_give_them_too(tmp_path):
    rows = (
        f"S,{OPEN + 60 * n},{99 + n % 3},{103 + n % 7 / 10},98,{99 + n % 4}\n" for n in range(390)
    )
    bars = tmp_path / "bars.csv"
    bars.write_text("symbol,time,open,high,low,close\n" + "".join(rows))
    with Daemon(tmp_path, *QUICK) as daemon, Subscriber(daemon.broker_port) as client:
        volstream("publish", bars, "--broker", daemon.broker_url, "--batch", 7, "--speed", 1e5)
        client.wait_for(replayed(bars, *QUICK))
        assert {(bar["seconds"], bar["ticks"]) for bar in client.of_type("bar")} == {(120, 2)}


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
        trust = settings(f"broker.ca_file={certificate}", "log.level=debug", "log.format=json")
        trust += QUICK
        with Daemon(tmp_path, *trust, broker=broker, env=environment) as daemon:
            simulated = ("--sessions", 1, "--broker", broker.url, *trust)
            assert "all stored" in volstream("simulate", *simulated, env=environment).stderr
            daemon.stop()
        assert "hunter2" not in daemon.log
        lines = [json.loads(line) for line in daemon.log.splitlines()]
        assert (lines[-1]["level"], lines[-1]["message"]) == ("info", "stopped")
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
