"""Thousands of warm symbols closing a block at once, on Mosquitto and on the embedded broker."""

import asyncio
import shutil
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, nullcontext, suppress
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
from tests.support.processes import program
from volstream.feeds.messages.encode import encode
from volstream.feeds.mqtt.receipts import read_receipt
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

TYPES = ("bar", "heston", "tvhar", "forecast")
MANY_SYMBOLS = 5000  # beyond this a burst is long enough to be timed once
TICKS_A_BLOCK = 50
PATIENCE_SECONDS = 300
SIZES = 5000, 20_000


class Burst(NamedTuple):
    seconds: float  # from sending the closing ticks until a subscriber has the last state
    metrics: float  # the slowest answer meanwhile
    ingest: float  # the slowest receipt meanwhile


@asynccontextmanager
async def subscriber(port: int) -> AsyncIterator[asyncio.StreamReader]:
    """A line with the topic of each new state. At QoS 0, as docs/deploy.md advises at this size."""
    command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-R", "-F", "%t"]
    command += [word for name in TYPES for word in ("-t", f"volstream/{name}/+")]
    process = await asyncio.create_subprocess_exec(
        *command, stdout=asyncio.subprocess.PIPE, limit=1 << 24
    )
    try:
        yield process.stdout
    finally:
        process.kill()
        await process.communicate()


async def every_state(lines: asyncio.StreamReader, symbols: int) -> None:
    topics, rest = set(), b""
    async with asyncio.timeout(PATIENCE_SECONDS):
        while len(topics) < len(TYPES) * symbols:
            await asyncio.sleep(0.01)
            more = await lines.read(1 << 24)
            assert more, "the subscriber has ended"
            *whole, rest = (rest + more).split(b"\n")
            topics.update(whole)


def block_of_ticks(names: list[str], start: int) -> list[bytes]:
    """The last message closes the block. All are numbered, or a daemon that has just started would
    hold them for two seconds to sort them.
    """
    seconds = [*range(start + 3, start + 100, 100 // TICKS_A_BLOCK), start + 102]
    prices = 100 * np.random.default_rng(start).lognormal(0, 1e-4, (len(seconds), len(names)))
    return [
        encode(Ticks.of(names, np.full(len(names), second * NANOSECONDS), row), f"feed{start}", seq)
        for seq, (second, row) in enumerate(zip(seconds, prices, strict=True))
    ]


async def settle(daemon: Daemon, lines: asyncio.StreamReader) -> None:
    """Until nothing waits in the daemon, and the subscriber has been quiet for a second."""
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(1) as quiet:
                while await lines.read(1 << 24):
                    quiet.reschedule(asyncio.get_running_loop().time() + 1)
        if not await asyncio.to_thread(daemon.metric, "volstream_queue_depth"):
            return


async def one_burst(
    daemon: Daemon, client: Client, lines: asyncio.StreamReader, names: list[str], start: int
) -> Burst:
    *opening, closing = block_of_ticks(names, start)
    await client.send("ticks", opening)
    await client.until(asyncio.create_task(settle(daemon, lines)).done, PATIENCE_SECONDS)
    metrics, receipts = [], []

    async def probe() -> None:
        while not arrival.done():
            asked = time.time()
            assert (await asyncio.to_thread(daemon.get, "/metrics"))[0] == 200
            metrics.append((sent := time.time()) - asked)
            tick = Ticks.of(names[0], [(start + 102) * NANOSECONDS], 100.0)
            client.heard.clear()
            client.publish("ticks", encode(tick, f"probe{start}", len(receipts), receipt=True))
            await client.until(has_receipt)
            receipts.append(time.time() - sent)
            await asyncio.wait([arrival], timeout=1)

    def has_receipt() -> bool:
        found = [read_receipt(delivery.payload) for _, delivery in client.heard]
        return any((r.source, r.seq) == (f"probe{start}", len(receipts)) for r in found)

    started, arrival = time.time(), asyncio.create_task(every_state(lines, len(names)))
    await client.send("ticks", [closing])
    probing = asyncio.create_task(probe())
    await arrival
    seconds = time.time() - started
    await probing
    return Burst(seconds, max(metrics, default=0), max(receipts, default=0))


def peak_bytes(pid: int) -> int:
    if (status := Path(f"/proc/{pid}/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    return psutil.Process(pid).memory_info().rss


def measure(folder: Path, symbols: int, embedded: bool) -> tuple[Burst, float]:
    """The median burst, and the daemon's peak memory in MB."""
    opens, names = write_warm_state(folder / "state", symbols), symbol_names(symbols)
    with (
        nullcontext() if embedded else Mosquitto(folder, *QUEUE) as broker,
        Daemon(folder, broker=broker) as daemon,
    ):

        async def bursts() -> list[Burst]:
            # The first block also opens the session, and is not counted.
            blocks = 2 if symbols > MANY_SYMBOLS else 4
            port, starts = daemon.broker_port, range(opens, opens + 100 * blocks, 100)
            async with connected(port, "volstream/receipt/+") as client, subscriber(port) as lines:
                return [await one_burst(daemon, client, lines, names, start) for start in starts]

        found = sorted(asyncio.run(bursts())[1:])
        return found[len(found) // 2], peak_bytes(daemon.process.pid) / 1e6


def rows(data: Path, folder: Path) -> Iterator[Row]:
    peaks = {}
    for symbols, embedded in [(500, False), *((n, e) for n in SIZES for e in (False, True))]:
        burst, megabytes = measure(folder / "run", symbols, embedded)
        shutil.rmtree(folder / "run")  # it takes gigabytes
        peaks[symbols, embedded] = megabytes
        yield Row(
            f"{symbols:,} warm symbols close a block, {'embedded' if embedded else 'Mosquitto'}",
            f"{burst.seconds:.2f} s, {megabytes:,.0f} MB",
            "",
            f"/metrics in {burst.metrics:.2f} s, ticks stored in {burst.ingest:.2f} s",
        )
    few, many = SIZES
    kilobytes = 1000 * (peaks[many, False] - peaks[few, False]) / (many - few)
    yield Row(
        "Memory of a warm symbol",
        f"{kilobytes:.0f} kB",
        "",
        f"the peak's slope from {few:,} to {many:,} symbols",
    )
