"""What a basket of 500 adds to its members' blocks, in the daemon's pipeline."""

import asyncio
import gc
import time
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

from benchmarks.speed.market import block_of_ticks, warm_engine
from volstream.daemon.clock import Clock
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.entries import Entry
from volstream.daemon.telemetry import Telemetry
from volstream.filters import Ticks

MEMBERS, BLOCKS = 500, 100


async def seconds_of_a_block() -> list[float]:
    """With the basket and without. They take turns, so that both meet the same machine."""
    engine, names, opens = warm_engine(MEMBERS)
    weights = ",".join(f"{name}={1 / MEMBERS}" for name in names)
    pipelines, sink = [], SimpleNamespace(put=lambda *_: None)
    for assignments in [f"baskets.book.weights={{{weights}}}"], []:
        pipelines.append(Pipeline(load_settings(None, assignments), None, sink, Telemetry(Clock())))
        for name in names:
            pipelines[-1].engine.restore(name, engine.snapshot(name))
    totals = [0.0, 0.0]
    for start in range(opens, opens + 100 * (BLOCKS + 1), 100):
        *opening, closing = block_of_ticks(names, start)
        for place, pipeline in enumerate(pipelines):
            await pipeline.apply(Entry(start, time.time_ns(), Ticks.concat(opening)))
            started = time.process_time()
            await pipeline.apply(Entry(start + 1, time.time_ns(), closing))
            totals[place] += (time.process_time() - started) * (start > opens)
    assert pipelines[0].latest["book"]["bar", ""].time == start + 100
    return [total / BLOCKS for total in totals]


def rows(data: Path, folder: Path) -> Iterator[str]:
    gc.set_threshold(50_000, 20, 100)  # as the command does
    own, plain = (1e3 * seconds for seconds in asyncio.run(seconds_of_a_block()))
    work = f"A block of {MEMBERS} symbols, and of a basket of them"
    yield f"| {work} | {own:.1f} ms | no basket, {plain:.1f} ms | {own / plain:.2f}x the time |"
