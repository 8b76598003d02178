"""Durable ingest at QoS 1 from Mosquitto, beside a bare client. Each drains the same backlog."""

import asyncio
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.client import connected
from benchmarks.speed.table import SPY, Row
from tests.support.daemon import Daemon
from tests.support.mosquitto import Mosquitto
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.messages.encode import encode
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

ROUNDS = 3
SINGLE_TICKS = 100_000
FIRST_OPEN = 1_381_152_600 * NANOSECONDS
QUEUE = ("allow_anonymous true", "max_queued_messages 0", "set_tcp_nodelay true")


async def drained(port: int, pid: int, payloads: list[bytes], is_done) -> float:
    """Seconds that a process takes over a backlog, which builds while it is stopped."""
    async with connected(port, "volstream/daily/+") as client:
        os.kill(pid, signal.SIGSTOP)
        await client.send("ticks/SPY", payloads)
        started = time.perf_counter()
        os.kill(pid, signal.SIGCONT)
        await is_done(client)
        return time.perf_counter() - started


def by_volstream(folder: Path, payloads: list[bytes], ticks: int, days: int) -> float:
    """Until a subscriber has the last session's `daily`."""
    with Mosquitto(folder, *QUEUE) as broker, Daemon(folder, broker=broker) as daemon:

        def is_done(client):
            return client.until(lambda: len(client.heard) == days)

        seconds = asyncio.run(drained(broker.port, daemon.process.pid, payloads, is_done))
        outside = daemon.metric("volstream_ticks_dropped_total", reason="outside_session")
        assert daemon.metric("volstream_ticks_taken_total") + outside == ticks
        return seconds


def by_bare_client(folder: Path, payloads: list[bytes], ticks: int) -> float:
    script = Path(__file__).with_name("bare_client.py")
    with Mosquitto(folder, *QUEUE) as broker:
        command = [
            sys.executable,
            "-P",
            script,
            str(broker.port),
            folder / "bare",
            str(len(payloads)),
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as bare:
            bare.stdout.readline()

            async def is_done(_):
                assert int(await asyncio.to_thread(bare.stdout.readline)) == ticks

            return asyncio.run(drained(broker.port, bare.pid, payloads, is_done))


def rows(data: Path, folder: Path) -> Iterator[Row]:
    spy = Ticks.concat(list(read_ticks([data / SPY])))
    last_close = FIRST_OPEN + (4 * 86_400 + 23_400) * NANOSECONDS
    week = spy[: np.searchsorted(spy.rows["time"], last_close)]
    morning = spy[np.searchsorted(spy.rows["time"], FIRST_OPEN) :][:SINGLE_TICKS]
    cases = (("1,000 ticks", week, 1000, 5), ("One tick", morning, 1, 1))
    for name, ticks, batch, days in cases:
        parts = [ticks[start : start + batch] for start in range(0, len(ticks), batch)]
        parts.append(Ticks.signal(Kind.END, ticks.symbols, ticks.rows["time"][-1]))
        payloads = [encode(part, "bench", seq) for seq, part in enumerate(parts)]
        ours = bare = float("inf")
        for attempt in range(ROUNDS):
            (own := folder / f"{batch}-{attempt}").mkdir()
            ours = min(ours, by_volstream(own, payloads, len(ticks), days))
            bare = min(bare, by_bare_client(own, payloads, len(ticks)))
        yield Row(
            f"{name} a message, QoS 1, durable, end to end",
            f"{len(ticks) / ours / 1e3:,.1f} k ticks/s",
            f"a bare paho client, {len(ticks) / bare / 1e3:,.1f} k/s",
            f"{bare / ours:.0%}",
        )
