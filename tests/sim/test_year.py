"""A daemon left running, with all that befalls one. `SIM_DAYS=365 pytest -s` runs the whole year.

Each day has one session of a minute. Whatever is kept by the day is kept for so short a time
that it has filled up in the first half.
"""

import asyncio
import gc
import json
import math
import os
import sys
from collections import Counter
from functools import cache

from tests.sim.world.loop import START
from tests.sim.world.mqtt import Session
from tests.sim.world.queues import Store
from tests.support.engine import NO_SLOW_MODELS

DAY, DAYS = 86_400, int(os.environ.get("SIM_DAYS", 50))
KEPT = max(DAYS // 10, 7)
CACHED = type(cache(len))
SETTINGS = (
    *("calendar=10:00-10:01 UTC Mon-Sun", "blocks.seconds=15", *NO_SLOW_MODELS),
    *("max_symbols=5", "metrics.max_symbols=3", "state.expire_days=60", f"history.days={KEPT}"),
    *("archive.retention_days=7", f"archive.daily_retention_days={KEPT}"),
    "embedded.max_megabytes=1",
)


class Year:
    def __init__(self, world, host):
        self.world, self.host, self.counts = world, host, Counter()
        self._on_bars = {}

    async def day(self, number):
        world, host = self.world, self.host
        world.loop.skip(START + number * DAY - 3 - world.true_time())
        await asyncio.sleep(3)
        symbols = ["SPOT", f"FUTURE{number // 5}", f"FUTURE{number // 5 + 1}"]
        mishap_at = world.chance.randrange(5, 25)
        for second in range(30):
            for symbol in symbols:
                self._tick(symbol, number * DAY + 2 * second)
            if second == mishap_at:
                mishap = asyncio.create_task(self._mishap(number))
            await asyncio.sleep(2)
        await mishap
        self._tick("SPOT", number * DAY - DAY)  # late
        await asyncio.sleep(8)
        if number % 9 == 4:
            world.clock.start += (step := world.chance.choice([-3600, 3600, 100 * DAY]))
            await asyncio.sleep(6)
            world.clock.start -= step
            self.counts["clock steps"] += 1
        if number % 12 == 0:
            absent = world.broker.sessions[f"absent{number}"] = Session()
            absent.filters["volstream/#" if number % 24 else "volstream/daily/#"] = 1
        self._note_bars()
        host.log = ""

    def _tick(self, symbol, second):
        price = 100 * math.exp(self.world.chance.gauss(0, 1e-4))
        self.world.send(f"ticks/{symbol}", {"time": START + second, "price": price})
        self.counts["sent"] += 1

    async def _mishap(self, number):
        host = self.host
        # No crash in the second half, or a restart would hide a leak.
        if number % 6 == 3 and number < DAYS / 2:
            self.note_counters()
            await host.kill()
            await host.start()
            self.counts["crashes"] += 1
        elif number % 4 == 2:
            answer = await host.reload(f"alerts.vol_burst_threshold={5 + number / DAYS}")
            assert answer.error is None
            self.counts["reloads"] += 1

    def note_counters(self):
        for name in ("ticks_dropped", "states_dropped", "subscribers_dropped"):
            self.counts[name] += int(self.host.metric(f"{name}_total"))
        # A spike is on its bar too.
        self.counts["ticks_dropped"] -= int(self.host.metric("ticks_dropped_total", reason="spike"))

    def _note_bars(self):
        heard = self.world.broker.heard
        bars = {payload for topic, payload in heard if payload and "/bar/" in topic}
        today = {bar["symbol"] + bar["time"]: bar["ticks"] for bar in map(json.loads, bars)}
        self.counts["on bars"] += sum(n for key, n in today.items() if key not in self._on_bars)
        self._on_bars = dict([*(self._on_bars | today).items()][-500:])
        heard.clear()

    def sizes(self):
        lines = self.host.process.web.metrics().splitlines()
        for own in gc.get_objects():  # a cache with a limit would take years to reach it
            if type(own) is CACHED and own.cache_info().maxsize:
                own.cache_clear()
        gc.collect()
        return {
            "memory blocks": sys.getallocatedblocks(),
            # SQLite's write-ahead logs are left out: they grow to 1,000 pages, and are then reused.
            "database bytes": sum(f.stat().st_size for f in self.host.state_dir.glob("*.sqlite")),
            "series": sum(not line.startswith(b"#") for line in lines),
        }


async def test_every_tick_is_accounted_for_and_nothing_keeps_growing(world, monkeypatch, caplog):
    caplog.set_level("ERROR", "volstream")  # pytest keeps every record
    store = Store(world, monkeypatch)
    monkeypatch.setattr("volstream.daemon.ingest.redelivery.REMEMBERED", 500)  # so that it fills
    year, sizes = Year(world, await world.node(*SETTINGS, 'broker.url=""').start()), []
    for number in range(1, DAYS + 1):
        await year.day(number)
        assert store.bytes() < 1 << 20
        if number % 5 == 0:
            sizes.append(year.sizes())
    year.note_counters()
    counts, quarter = year.counts, len(sizes) // 4
    peaks = {
        name: [
            max(own[name] for own in sizes[first:][:quarter]) for first in (-2 * quarter, -quarter)
        ]
        for name in sizes[0]
    }
    print(dict(counts), peaks, *sizes[:: len(sizes) // 10], sep="\n")
    assert counts["sent"] == counts["on bars"] + counts["ticks_dropped"]
    assert counts["ticks_dropped"] == DAYS
    assert counts["subscribers_dropped"] >= DAYS // 12 - 1
    assert counts["states_dropped"] >= DAYS // 5 - 3
    slack = {"database bytes": 8 * 16_384}  # pages, which matter only in a short run
    assert all(
        last <= 1.005 * before + slack.get(name, 0) for name, (before, last) in peaks.items()
    )
