"""Thousands of warm symbols closing a block at once, on Mosquitto and on the embedded broker."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.speed.client import Client, connected
from benchmarks.speed.ingest import QUEUE
from benchmarks.speed.table import Row
from benchmarks.speed.warm import symbol_names, write_warm_state
from tests.support.daemon import Daemon
from tests.support.mosquitto import Mosquitto
from tests.support.processes import wait_until
from volstream.feeds.messages.encode import encode
from volstream.feeds.mqtt.receipts import read_receipt
from volstream.filters.ticks import NANOSECONDS, Ticks

BLOCKS = 4  # the first also waits for the retained states of the start, and is not counted
TICKS_A_BLOCK = 50


class Burst(NamedTuple):
    seconds: float  # from sending the closing ticks until a subscriber has the last state
    metrics: float  # the slowest answer meanwhile
    ingest: float  # the slowest receipt meanwhile


def ticks_at(names: list[str], seconds: list[int]) -> Iterator[bytes]:
    for second in seconds:
        prices = 100 * np.random.default_rng(second).lognormal(0, 1e-4, len(names))
        yield encode(Ticks.of(names, np.full(len(names), second * NANOSECONDS), prices))


async def one_burst(daemon: Daemon, client: Client, names: list[str], start: int) -> Burst:
    await client.send(
        "ticks", ticks_at(names, list(range(start + 3, start + 100, 100 // TICKS_A_BLOCK)))
    )
    await asyncio.sleep(3)
    client.heard.clear()
    metrics, probes, states = [], [], set()

    async def probe() -> None:
        while True:
            started = time.time()
            assert (await asyncio.to_thread(daemon.get, "/metrics"))[0] == 200
            metrics.append(time.time() - started)
            tick = Ticks.of(names[0], [(start + 102) * NANOSECONDS], 100.0)
            client.publish("ticks", encode(tick, f"probe{start}", len(probes), receipt=True))
            probes.append(time.time())
            await asyncio.sleep(0.3)

    def has_all() -> bool:
        states.update(d.topic for _, d in client.heard[seen[0] :] if "/receipt/" not in d.topic)
        seen[0] = len(client.heard)
        return len(states) == 3 * len(names)

    seen, closing = [0], next(ticks_at(names, [start + 102]))
    started, probing = time.time(), asyncio.create_task(probe())
    client.publish("ticks", closing)
    await client.until(has_all)
    seconds = time.time() - started
    await client.until(lambda: probes)
    probing.cancel()

    def receipts() -> list[tuple[float, int]]:
        return [
            (at, read_receipt(d.payload).seq) for at, d in client.heard if "/receipt/" in d.topic
        ]

    await client.until(lambda: any(seq == len(probes) - 1 for _, seq in receipts()))
    waits = [min(at for at, seq in receipts() if seq >= n) - sent for n, sent in enumerate(probes)]
    return Burst(seconds, max(metrics), max(waits))


def measure(folder: Path, symbols: int, embedded: bool) -> tuple[Burst, float]:
    """The median burst, and the daemon's peak memory in MB."""
    opens, names = write_warm_state(folder / "state", symbols), symbol_names(symbols)
    with (
        nullcontext() if embedded else Mosquitto(folder, *QUEUE) as broker,
        Daemon(folder, broker=broker) as daemon,
    ):

        async def bursts() -> list[Burst]:
            types = ("bar", "heston", "tvhar", "receipt")
            async with connected(
                daemon.broker_port, *(f"volstream/{t}/+" for t in types)
            ) as client:
                return [
                    await one_burst(daemon, client, names, opens + 100 * n) for n in range(BLOCKS)
                ]

        wait_until(lambda: not daemon.metric("volstream_queue_depth"), "the start to settle")
        found = sorted(asyncio.run(bursts())[1:])
        status = Path(f"/proc/{daemon.process.pid}/status")
        if status.exists():
            peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
        else:
            peak = psutil.Process(daemon.process.pid).memory_info().rss
    return found[len(found) // 2], peak / 1e6


def rows(data: Path, folder: Path) -> Iterator[Row]:
    for symbols, embedded in ((500, False), (1500, False), (5000, False), (5000, True)):
        burst, megabytes = measure(folder / f"{symbols}-{embedded}", symbols, embedded)
        yield Row(
            f"{symbols:,} warm symbols close a block, {'embedded' if embedded else 'Mosquitto'}",
            f"{burst.seconds:.2f} s, {megabytes:,.0f} MB",
            "",
            f"/metrics in {burst.metrics:.2f} s, ticks stored in {burst.ingest:.2f} s",
            "3 s, 1 GB" if symbols == 5000 else "",
            burst.seconds < 3 and megabytes < 1000,
        )
