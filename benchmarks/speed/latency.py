"""From a block falling due on the wall clock until a subscriber has its states, for 100 symbols.

The calendar is eight minutes around now, so 2-second blocks give the usual window.
"""

import asyncio
import datetime as dt
import json
import time
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from benchmarks.speed.burst import TYPES
from benchmarks.speed.client import connected
from benchmarks.speed.ingest import QUEUE
from benchmarks.speed.table import Row
from benchmarks.speed.warm import SESSIONS, symbol_names, write_warm_state
from tests.support.daemon import Daemon, settings
from tests.support.mosquitto import Mosquitto
from volstream.feeds.messages.encode import encode
from volstream.filters.inputs.ticks import Ticks

SYMBOLS, BLOCKS, LATENESS = 100, 30, 2


async def delays(port: int) -> list[float]:
    names, chance = symbol_names(SYMBOLS), np.random.default_rng(0)
    async with connected(port, *(f"volstream/{name}/+" for name in TYPES)) as client:
        counted_from = time.time() + 6
        while (now := time.time()) < counted_from + 2 * BLOCKS + LATENESS:
            prices = 100 * chance.lognormal(0, 1e-4, SYMBOLS)
            ticks = Ticks.of(names, np.full(SYMBOLS, time.time_ns()), prices)
            client.publish("ticks", encode(ticks))
            await client.until(lambda: time.time() > now + 0.3)
    ends = (dt.datetime.fromisoformat(json.loads(d.payload)["time"]) for _, d in client.heard)
    pairs = zip((end.timestamp() for end in ends), client.heard, strict=True)
    return [at - end - LATENESS for end, (at, _) in pairs if end >= counted_from]


def rows(data: Path, folder: Path) -> Iterator[Row]:
    for embedded in (False, True):
        opens = dt.datetime.now(dt.UTC)
        closes = opens + dt.timedelta(minutes=8)
        live = (f"calendar={opens:%H:%M}-{closes:%H:%M} UTC Mon-Sun", "blocks.seconds=2")
        live += ("blocks.sampling_seconds=6",)
        own = folder / str(embedded)
        write_warm_state(own / "state", SYMBOLS, live, closes.date() - dt.timedelta(SESSIONS))
        with (
            nullcontext() if embedded else Mosquitto(own, *QUEUE) as broker,
            Daemon(own, *settings(*live), broker=broker) as daemon,
        ):
            found = asyncio.run(delays(daemon.broker_port))
        assert len(found) >= len(TYPES) * SYMBOLS * (BLOCKS - 1)
        median, worst = np.percentile(found, [50, 99]) * 1000
        yield Row(
            f"Block due to state received, 100 symbols, {'embedded' if embedded else 'Mosquitto'}",
            f"p99 {worst:.0f} ms",
            "",
            f"median {median:.0f} ms",
        )
