"""Stores a cluster of today's format: `python -m tests.compatibility.store_cluster`.

Run it once for each format that is to be kept. It keeps one server's JetStream folder: A has
checkpoints and ticks beyond them, under a killed worker's lease, and B/C is moved state that no
partition has adopted yet. All is simulated.
"""

import socket
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from tests.compatibility.store_folder import CALENDAR
from tests.support.daemon import Daemon, settings
from tests.support.processes import free_port, volstream, wait_until
from volstream.daemon.store.packing import FORMAT_VERSION

SMALL = settings("cluster.partitions=2", "cluster.replicas=1", "cluster.lease_seconds=2")


@contextmanager
def nats_server(folder):
    """One server on `folder`/jetstream. Yields its MQTT `url`, and a worker's `arguments`."""
    port, mqtt_port = free_port(), free_port()
    (folder / "nats.conf").write_text(
        f'server_name: one\nlisten: "127.0.0.1:{port}"\njetstream {{ store_dir: "{folder}" }}\n'
        f'mqtt {{ listen: "127.0.0.1:{mqtt_port}" }}\n'
    )

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", mqtt_port)) == 0

    command = [Path(sys.executable).with_name("nats-server"), "-c", folder / "nats.conf"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(is_listening, "NATS to listen")
            nats_url = f"nats://127.0.0.1:{port}"
            yield SimpleNamespace(
                port=mqtt_port,
                url=f"mqtt://127.0.0.1:{mqtt_port}",
                nats_url=nats_url,
                arguments=["--cluster", nats_url, *SMALL],
            )
        finally:
            process.terminate()


def store(folder):
    market = ("A", "B/C", "--sessions", 3, "--tick-rate", 0.1, *CALENDAR)
    volstream("simulate", *market, "-o", folder / "all.csv")
    header, *rows = (folder / "all.csv").read_text().splitlines(keepends=True)
    of_a = [row for row in rows[1800:2700] if "B/C" not in row]
    of_b = [row for row in rows[1800:2700] if "B/C" in row]

    def send(daemon, part):
        (folder / "part.csv").write_text("".join([header, *part]))
        volstream("publish", folder / "part.csv", "--broker", daemon.broker_url, "--keep-open")
        wait_until(lambda: not daemon.metric("volstream_queue_depth"), "the queues to empty")

    with Daemon(folder / "node", *CALENDAR) as node:
        send(node, rows[:1800])
        node.stop()
    with nats_server(folder) as server:
        volstream("move-state", "--state-dir", node.state_dir, *server.arguments)
        with Daemon(folder / "worker", *CALENDAR, *server.arguments, broker=server) as worker:
            send(worker, of_a[:250])
            worker.stop()
            worker.start()
            send(worker, of_a[250:])
    (folder / "rest.csv").write_text("".join([header, *of_b, *rows[2700:]]))
    path = Path(__file__).with_name(f"cluster-format-{FORMAT_VERSION}.tar.xz")
    with tarfile.open(path, "x:xz") as archive:
        for name in ("all.csv", "rest.csv", "jetstream"):
            archive.add(folder / name, name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        store(Path(name))
