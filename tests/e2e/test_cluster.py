"""Three NATS servers and several workers, on loopback."""

import time

import pytest

from tests.support.daemon import Daemon, Subscriber, replayed, settings
from tests.support.nats_cluster import PASSWORDS, NatsCluster
from tests.support.processes import volstream, wait_until
from tests.support.scenarios import Workers, upset_a_cluster
from tests.support.simulated import speed_for, write_sessions

LOGIN = ("volstream", PASSWORDS["volstream"])


@pytest.mark.timeout(600)
def test_losing_workers_and_a_server_changes_no_message(tmp_path):
    write_sessions(file := tmp_path / "ticks.csv", "IBM", "BAC")
    upset_a_cluster(tmp_path, [file], speed_for(39))  # asserts the messages of replay


def test_a_node_moves_into_a_cluster_whose_timer_closes_quiet_blocks(tmp_path):
    whole, first, second = (tmp_path / f"{name}.csv" for name in ("whole", "first", "second"))
    text = volstream("simulate", "--sessions", 2, "A.B", "C/D").stdout
    header, *rows = text.splitlines(keepends=True)
    for path, part in ((whole, rows), (first, rows[:60_000]), (second, rows[60_000:])):
        path.write_text("".join([header, *part]))
    with Daemon(tmp_path / "node") as node, Subscriber(node.broker_port) as before:
        volstream("publish", first, "--broker", node.broker_url, "--keep-open")
        before.catch_up_with(node)
        node.stop()

    live = settings("symbols.LIVE.calendar=24/7", "symbols.LIVE.blocks.seconds=2")
    with NatsCluster(tmp_path) as cluster, Workers(tmp_path, cluster, 2, *live) as workers:
        moving = ["move-state", "--state-dir", node.state_dir, "--cluster", cluster.url]
        moving += settings("cluster.partitions=2", "broker.username=volstream")
        assert "broker.password" in volstream(*moving, check=False).stderr
        moving += settings(f"broker.password={LOGIN[1]}")
        assert "2 symbols copied" in volstream(*moving).stderr
        assert "has state already" in volstream(*moving, check=False).stderr
        workers.add()
        workers.wait_until_shared()
        port, expected = cluster.mqtt_ports[0], replayed(whole)
        with Subscriber(port, login=LOGIN) as after:
            volstream("publish", second, "--broker", f"mqtt://{':'.join(LOGIN)}@127.0.0.1:{port}")
            wait_until(lambda: before.payloads() | after.payloads() == expected, "all messages")
            after.publish("ticks/LIVE", {"time": time.time(), "price": 1})
            wait_until(
                lambda: sum(bar["symbol"] == "LIVE" for bar in after.of_type("bar")) > 1, "bars"
            )
