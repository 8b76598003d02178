"""Daemons and their servers in one process, with all that is outside a daemon replaced."""

import asyncio
import json
import logging
import random
import sqlite3
from functools import partial

from tests.sim.world import jetstream, mqtt
from tests.sim.world.disk import FallibleDatabase
from tests.sim.world.host import Host, WatchedServer, until
from tests.sim.world.loop import PROCESS, START, VirtualClock, VirtualLoop, run_unless_paused


class World(logging.Handler):
    def __init__(self, folder, seed, monkeypatch):
        super().__init__()
        self.chance = random.Random(seed)
        random.seed(seed)  # for the workers' own jitter
        self.latency = 0.002  # the mean of each network hop, and of each write in a thread
        self.loop = VirtualLoop(self.delay)
        self.clock = VirtualClock(self.loop)
        self.broker, self.nats = mqtt.Broker(self.delay), jetstream.JetStream(self.clock)
        self.broker.on_publish = self.nats.source
        self.hosts, self._folder, self._faults = [], folder, []
        connection = partial(mqtt.Connection, self.broker)
        for name, stand_in in {
            "local.session.Connection": connection,
            "runtime.state_publisher.Connection": connection,
            "runtime.status_watch.StatusWatch._publish_v5": lambda *_: None,
            "jetstream.servers.CancellableClient": partial(jetstream.Client, self.nats, self.delay),
            "cli.serve.look_after_sessions": lambda *_: asyncio.Event().wait(),
            "cli.serve.Fitter": InlineFitter,
            "cli.serve.WebServer": WatchedServer,
        }.items():
            monkeypatch.setattr(f"volstream.daemon.{name}", stand_in)
        monkeypatch.setattr("sqlite3.connect", partial(sqlite3.connect, factory=FallibleDatabase))
        monkeypatch.setattr("asyncio.Handle._run", run_unless_paused)
        monkeypatch.setattr("gc.freeze", lambda: None)

    def delay(self):
        return self.chance.expovariate(1 / self.latency)

    def true_time(self):
        return START + self.loop.time()

    def node(self, *assignments):
        name = f"host{len(self.hosts)}"
        own = [f"instance={name}", "broker.url=mqtt://127.0.0.1:1", *assignments]
        self.hosts.append(Host(self._folder / name, self.clock, own))
        return self.hosts[-1]

    def worker(self, *assignments):
        return self.node("cluster.url=nats://127.0.0.1:1", "cluster.partitions=4", *assignments)

    async def shared_by(self, *workers):
        def is_shared():
            owned = [worker.metric("partitions") for worker in workers]
            return sum(owned) == 4 and all(owned)

        await until(is_shared, 1)

    def send(self, topic, payload, qos=1):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.broker.publish(topic, payload, qos)

    def payloads(self, since=0):
        """The states and alerts that the broker has had."""
        return {
            payload
            for topic, payload in self.broker.heard[since:]
            if payload
            and topic.startswith("volstream/")
            and topic.split("/")[1] not in ("status", "receipt", "session")
        }

    def of_type(self, message_type, symbol=None):
        """Each once, in the order in which they first came."""
        own = (p for t, p in self.broker.heard if p and t.startswith(f"volstream/{message_type}/"))
        return [m for m in map(json.loads, dict.fromkeys(own)) if symbol in (None, m["symbol"])]

    def statuses(self):
        heard = self.broker.heard
        return [json.loads(p)["state"] for t, p in heard if t.startswith("volstream/status/")]

    def retained_symbols(self):
        bars = (p for t, p in self.broker.retained.items() if t.startswith("volstream/bar/"))
        return {json.loads(payload)["symbol"] for payload in bars}

    def emit(self, record):
        if process := PROCESS.get():
            process.host.log += f"{self.clock.monotonic():.3f} {record.getMessage()}\n"
        if record.exc_info:
            self._faults.append(self.format(record))

    def run(self, scenario):
        async def to_the_end():
            try:
                await scenario
            finally:
                for host in self.hosts:
                    print(host.state_dir.name, host.log, sep="\n")  # shown if the test fails
                    if host.process:
                        await host.kill()

        logging.getLogger().addHandler(self)
        try:
            with asyncio.Runner(loop_factory=lambda: self.loop) as runner:
                runner.run(to_the_end())
        finally:
            logging.getLogger().removeHandler(self)
        assert not self._faults


class InlineFitter:
    def __init__(self, pipelines, *_):
        self._pipelines = pipelines

    async def run(self):
        while True:
            await asyncio.sleep(0.5)
            for pipeline in self._pipelines:
                if fit := pipeline.fits.first():
                    pipeline.finish_fit(fit, fit.run())
