"""What workers share, on one NATS server: history, settings, and forgetting."""

import json
import urllib.request
from contextlib import ExitStack

from tests.compatibility.store_cluster import nats_server
from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.processes import wait_until

START = 1_704_153_600  # 2024-01-02T00:00:00Z
SYMBOLS = ["A", "B", "C", "D", "E", "F"]
SHARED = settings("calendar=24/7", "blocks.lateness=0", "cluster.lease_seconds=2")
OVERLAPPING = settings('input.topics=["ticks/a/#", "ticks/+/b", "ticks/+"]')


def send(client, blocks, topics=None):
    """Two ticks a block for each symbol."""
    for symbol, topic in (topics or {s: f"ticks/{s}" for s in SYMBOLS}).items():
        stamps = [START + 100 * block + second for block in blocks for second in (10, 60)]
        ticks = [{"symbol": symbol, "time": t, "price": 100 + t % 7 / 100} for t in stamps]
        client.publish(topic, ticks).wait_for_publish(30)


def ask(daemon, route, key="messages"):
    status, body = daemon.get(f"/api/{route}")
    return json.loads(body)[key] if status == 200 else None


def wait_for_bars(daemon, count):
    wait_until(lambda: len(ask(daemon, "history?type=bar") or ()) == count, f"{count} bars")


def retained_symbols(port):
    with Subscriber(port, "volstream/bar/#") as late:
        late._client.subscribe("volstream/status/#", qos=1)  # its answer follows the retained bars
        wait_until(lambda: late.of_type("status"), "the retained bars")
        return {bar["symbol"] for bar in late.of_type("bar")}


def workers(folder, server, stack, count, *arguments):
    made = [
        Daemon(folder / f"w{n}", *server.arguments, *SHARED, *arguments, broker=server)
        for n in range(count)
    ]
    for worker in made:
        stack.callback(lambda worker=worker: worker.process and worker.kill())
    return made


def test_any_worker_answers_for_any_symbol_and_can_forget_it(tmp_path):
    with nats_server(tmp_path) as server, Subscriber(server.port) as client, ExitStack() as stack:
        first, second, late = workers(tmp_path, server, stack, 3)
        second.start(wait=False)
        first.start()
        second.wait_until_ready()
        wait_until(lambda: all(w.metric("volstream_partitions") for w in (first, second)), "shares")
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        url = f"http://127.0.0.1:{second.http_port}/api/stream?type=bar"
        events = stack.enter_context(opener.open(url, timeout=30))
        send(client, range(3))
        for worker in (first, second):
            wait_for_bars(worker, 12)
            assert 0 < worker.metric("volstream_symbols") < 6

        first.kill()
        send(client, range(3, 6))
        wait_for_bars(second, 30)
        streamed = set()
        while len(streamed) < 30:
            if (line := events.readline()).startswith(b"data: "):
                streamed.add(line[6:].strip())
        history = ask(second, "history?type=bar")
        assert all(json.loads(payload) in history for payload in streamed)
        late.start(wait=False)
        first.start(wait=False)
        for worker in (first, late):
            # Its very first answer is whole.
            wait_until(lambda w=worker: ask(w, "latest?type=bar") is not None, "an answer")
            assert ask(worker, "history?type=bar") == history
            assert ask(worker, "latest?type=bar") == history[-6:]
            assert [s["symbol"] for s in ask(worker, "symbols", "symbols")] == SYMBOLS

        first.kill()
        late.stop()
        late.start(*(word for symbol in SYMBOLS[1:] for word in ("--forget", symbol)))
        first.start()
        for worker in (first, second, late):
            wait_for_bars(worker, 5)
            assert [s["symbol"] for s in ask(worker, "symbols", "symbols")] == ["A"]
        wait_until(lambda: retained_symbols(server.port) == {"A"}, "the retained states to go")
        send(client, range(2), {"B": "ticks/B"})  # late, had its clock been kept
        wait_for_bars(second, 6)
        assert not any("Traceback" in worker.log for worker in (first, second, late))


def test_overlapping_filters_count_once_and_settings_change_only_on_purpose(tmp_path):
    with nats_server(tmp_path) as server, Subscriber(server.port) as client, ExitStack() as stack:
        right, other = workers(tmp_path, server, stack, 2, *OVERLAPPING)
        right.start()
        topics = {"A": "ticks/a/b", "B": "ticks/a/c", "C": "ticks/c/b", "D": "ticks/a"}
        send(client, range(2), topics)
        wait_for_bars(right, 4)
        assert [bar["ticks"] for bar in ask(right, "history?type=bar")] == [2] * 4
        assert right.metric("volstream_ticks_taken_total") == 16

        assert "calendar = '24/7', and this worker 'FX'" in other.refusal("--calendar", "FX")
        changed = settings("symbols.A.blocks.seconds=50")
        refusal = other.refusal(*changed, "--reset-changed")
        assert 'symbols."A".blocks.seconds' in refusal
        assert "other workers are running" in refusal
        right.stop()

        other.start(*changed, "--reset-changed")
        other.kill()  # whatever it had not yet reset is left to a worker without the flag
        right.start(*changed)
        wait_until(lambda: right.metric("volstream_symbols") == 3, "A's state alone to go")
        wait_for_bars(right, 4)


def test_a_single_daemon_forgets_a_symbol_whole_and_a_reset_keeps_the_archive(tmp_path):
    with Daemon(tmp_path, *SHARED) as daemon:
        with Subscriber(daemon.broker_port) as client:
            send(client, range(2))
        wait_for_bars(daemon, 6)
        daemon.stop()
        daemon.start("--forget", "A", "--reset-changed", *settings("symbols.B.blocks.seconds=50"))
        wait_for_bars(daemon, 5)
        assert [s["symbol"] for s in ask(daemon, "symbols", "symbols")] == SYMBOLS[1:]
        wait_until(lambda: retained_symbols(daemon.broker_port) == set(SYMBOLS[2:]), "retained")
