"""Failures inflicted on real processes while ticks flow. `benchmarks.failures` runs them."""

import os
import random
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

from tests.support.daemon import Daemon, Subscriber, replayed, settings
from tests.support.nats_cluster import PASSWORDS, NatsCluster
from tests.support.processes import VOLSTREAM, wait_until


@contextmanager
def publishing(files, url, *arguments):
    """`volstream publish` in the background; leaving waits for its end."""
    command = [*VOLSTREAM, "publish", *map(str, [*files, "--broker", url, *arguments])]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
            assert "all stored by the daemon" in process.communicate(timeout=600)[1]
        finally:
            process.kill()


def kill_repeatedly(folder, files, broker, kills, speed, seed):
    """Returns how many kills came while ticks were flowing, and how many messages matched."""
    chance, expected, mid_stream = random.Random(seed), replayed(*files), 0
    often = settings("state.checkpoint_seconds=0.7")
    with Daemon(folder, *often, broker=broker) as daemon, Subscriber(daemon.broker_port) as heard:
        with publishing(files, daemon.broker_url, "--speed", speed, "--batch", 100) as publisher:
            for _ in range(kills):
                if chance.random() < 0.8:  # the others strike during a start or a recovery
                    wait_until(
                        lambda: (
                            daemon.metric("volstream_ticks_taken_total")
                            or publisher.poll() is not None
                        ),
                        "ticks to flow",
                    )
                time.sleep(chance.uniform(0, 1.2))  # the random moment itself
                mid_stream += publisher.poll() is None
                daemon.kill()
                daemon.start(wait=False)
        heard.wait_for(expected)
    return mid_stream, len(expected)


def outlast_downtime(folder, broker, block_seconds, downtime):
    """A live feed goes on while the daemon is down. Returns ticks sent, on bars, and late."""
    live = settings(f"blocks.seconds={block_seconds}", "blocks.lateness=1", "calendar=24/7")
    live += settings("timer.max_wait_seconds=5")  # the feed ends without saying so
    with Daemon(folder, *live, broker=broker) as daemon, Subscriber(daemon.broker_port) as client:
        sent = 0

        def feed_for(seconds):
            """With the embedded broker down too, the backlog waits in this client."""
            nonlocal sent
            end = time.monotonic() + seconds
            while time.monotonic() < end:
                sent += 1
                client.publish("ticks/X", {"time": time.time(), "price": 100 + sent % 7 / 100})
                time.sleep(0.1)

        def on_bars():
            return sum({bar["time"]: bar["ticks"] for bar in client.of_type("bar")}.values())

        feed_for(2 * block_seconds)
        wait_until(lambda: daemon.metric("volstream_ticks_taken_total") == sent, "the first ticks")
        daemon.stop()
        feed_for(downtime)
        daemon.start(wait=False)
        while daemon.get("/readyz")[0] != 200:
            assert daemon.process.poll() is None
            feed_for(0.3)
        feed_for(3)
        late = partial(daemon.metric, "volstream_ticks_dropped_total", reason="late")
        wait_until(lambda: on_bars() + late() >= sent, "the last bar", block_seconds + 60)
        return sent, on_bars(), late()


class Workers(ExitStack):
    """A cluster's workers, each a `Daemon`."""

    def __init__(self, folder, cluster, partitions, *arguments):
        super().__init__()
        self.running, self.partitions = [], partitions
        self._folder, self._count = folder, 0
        self._broker = SimpleNamespace(port=None, url=cluster.mqtt_urls)
        self._arguments = ["--cluster", cluster.url, *arguments]
        self._arguments += settings(f"cluster.partitions={partitions}", "broker.username=volstream")

    def add(self):
        self._count += 1
        environment = os.environ | {"VOLSTREAM_BROKER_PASSWORD": PASSWORDS["volstream"]}
        folder = self._folder / f"worker{self._count}"
        worker = Daemon(folder, *self._arguments, broker=self._broker, env=environment)
        self.running.append(self.enter_context(worker))
        return worker

    def wait_until_shared(self, by_all=False):
        """Returns the seconds until the running workers own every partition."""
        started = time.monotonic()

        def is_shared():
            owned = [worker.metric("volstream_partitions") for worker in self.running]
            return sum(owned) == self.partitions and (all(owned) or not by_all)

        wait_until(is_shared, "the partitions to be shared")
        return time.monotonic() - started


def upset_a_cluster(folder, files, speed, victim=0):
    """Kill a worker, pause another past its lease, add one, and kill a server.

    Returns the seconds of both takeovers, and whether ticks flowed throughout.
    """
    expected, survivor = replayed(*files), (victim + 1) % 3
    often = settings("state.checkpoint_seconds=4")
    with NatsCluster(folder) as cluster, Workers(folder, cluster, 6, *often) as workers:
        for _ in range(3):
            workers.add()
        workers.wait_until_shared(by_all=True)
        port = cluster.mqtt_ports[survivor]
        url = f"mqtt://feed:{PASSWORDS['feed']}@127.0.0.1:{port}"
        with Subscriber(port, login=("reader", PASSWORDS["reader"])) as heard:
            with publishing(files, url, "--speed", speed, "--batch", 200) as publisher:
                wait_until(lambda: heard.of_type("bar"), "the first bar")
                takeovers = [_lose(workers, Daemon.kill)[1]]
                paused, seconds = _lose(workers, lambda w: w.process.send_signal(signal.SIGSTOP))
                takeovers.append(seconds)
                paused.process.send_signal(signal.SIGCONT)
                wait_until(lambda: "its lease ran out" in paused.log, "the paused worker to notice")
                workers.running.append(paused)
                workers.add()
                workers.wait_until_shared(by_all=True)
                flowed = publisher.poll() is None
                cluster.kill(victim)
            heard.wait_for(expected)
        for worker in workers.running:
            worker.stop()
    return takeovers, flowed


def _lose(workers, harm):
    """Harm the worker with the most symbols."""
    worker = max(workers.running, key=lambda worker: worker.metric("volstream_symbols"))
    workers.running.remove(worker)
    harm(worker)
    return worker, workers.wait_until_shared()
