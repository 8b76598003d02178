"""One failover on three real NATS servers. tests/sim has the other things that befall workers."""

import json

from tests.support.daemon import Daemon, Subscriber, replayed, settings
from tests.support.engine import NO_SLOW_MODELS
from tests.support.logins import use_a_publishers_login
from tests.support.nats_cluster import PASSWORDS, NatsCluster
from tests.support.processes import volstream, wait_until
from tests.support.scenarios import Workers

LOGIN = ("volstream", PASSWORDS["volstream"])
HOURS = ("--calendar", "10:00-12:00 UTC")
BASKET = 'baskets.book={weights={"A.B"=1, "C/D"=-1, E=0.5, F=0.5}, wait_seconds=600}'
MODELS = [*HOURS, *settings(*NO_SLOW_MODELS, BASKET)]
# Both take the topic of A.B, which NATS must store once.
OVERLAPPING = settings('input.topics=["ticks/A%2EB/#", "ticks/+"]')


def test_a_node_moves_into_a_cluster_that_loses_a_worker_and_a_server(tmp_path):
    market = ("--sessions", 2, "--tick-rate", 0.2, *HOURS, "A.B", "C/D", "E", "F")
    header, *rows = volstream("simulate", *market).stdout.splitlines(keepends=True)
    whole, *thirds = (tmp_path / f"{name}.csv" for name in ("whole", 1, 2, 3))
    for path, part in zip(
        [whole, *thirds], [rows, rows[:3000], rows[3000:7000], rows[7000:]], strict=True
    ):
        path.write_text("".join([header, *part]))
    expected = replayed(whole, *MODELS)
    with Daemon(tmp_path / "node", *MODELS) as node, Subscriber(node.broker_port) as before:
        volstream("publish", thirds[0], "--broker", node.broker_url, "--keep-open")
        before.catch_up_with(node)
        node.stop()

    shared = [
        *MODELS,
        *OVERLAPPING,
        *settings("cluster.lease_seconds=3", "state.checkpoint_seconds=1"),
    ]
    with NatsCluster(tmp_path) as cluster, Workers(tmp_path, cluster, 2, *shared) as workers:
        moving = ["move-state", "--state-dir", node.state_dir, "--cluster", cluster.url]
        moving += settings("cluster.partitions=2", "broker.username=volstream")
        assert "broker.password" in volstream(*moving, check=False).stderr
        moving += settings(f"broker.password={LOGIN[1]}")
        assert "5 symbols copied" in volstream(*moving).stderr
        assert "has state already" in volstream(*moving, check=False).stderr
        workers.add()
        workers.add()
        workers.wait_until_shared(by_all=True)
        port = cluster.mqtt_ports[1]
        feed = ("--broker", f"mqtt://feed:{PASSWORDS['feed']}@127.0.0.1:{port}")
        with Subscriber(port, login=("reader", PASSWORDS["reader"])) as after:
            assert (
                "stored by the daemon"
                in volstream("publish", thirds[1], *feed, "--keep-open").stderr
            )
            heir, victim = sorted(workers.running, key=lambda w: w.metric("volstream_symbols"))
            victim.kill()
            cluster.kill(0)
            # No new client is let in until the servers have chosen their leaders.
            last = ("publish", thirds[2], *feed)
            wait_until(lambda: not volstream(*last, check=False).returncode, "a connection")
            wait_until(lambda: before.payloads() | after.payloads() == expected, "all messages")

        def has_the_last_day():
            status, body = heir.get("/api/history?type=daily")
            return status == 200 and len(json.loads(body)["messages"]) == 2 * 5

        last_day = max(json.loads(payload)["session"] for payload in expected)
        wait_until(has_the_last_day, "the shared history")
        assert not heir.metric("volstream_gaps_total")
        at = ("--state-dir", heir.state_dir)
        assert "is excluded" in volstream("exclude", "E", last_day, *at).stderr
        assert "is forgotten" in volstream("forget", "F", *at).stderr
        assert "no setting has changed" in volstream("reload", *at).stderr
        use_a_publishers_login(tmp_path, *feed)
        heir.stop()
