"""What a calendar of 5,000 events adds to the engine's time for a block, over a busy morning."""

import gc
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.market import block_of_ticks, warm_engine
from volstream.filters import Ticks
from volstream.filters.inputs.events import NO_EVENTS, Event, Events

EVENTS, BLOCKS, TURNS = 5000, 72, 3
APART = 3 * 3600  # eight a day, as for all major currencies; one falls in the morning


def releases(opens: int) -> Events:
    times = range(opens + 1800 - EVENTS // 2 * APART, opens + EVENTS // 2 * APART, APART)
    return Events(Event(when, f"Release {number % 200}") for number, when in enumerate(times))


def seconds_of_a_block(symbols: int, has_events: bool) -> float:
    engine, names, opens = warm_engine(symbols)
    engine.events, total = releases(opens) if has_events else NO_EVENTS, 0.0
    for start in range(opens, opens + 100 * (BLOCKS + 1), 100):
        *opening, closing = block_of_ticks(names, start)
        engine.process(Ticks.concat(opening))
        started = time.process_time()
        engine.process(closing)
        total += (time.process_time() - started) * (start > opens)
    return total / BLOCKS


def rows(data: Path, folder: Path) -> Iterator[str]:
    gc.set_threshold(50_000, 20, 100)  # as the command does
    for symbols in (1, 500):
        turns = [[seconds_of_a_block(symbols, has) for has in (True, False)] for _ in range(TURNS)]
        own, plain = (1e3 * min(seconds) for seconds in zip(*turns, strict=True))
        work = f"A block of {symbols:,} with {EVENTS:,} events loaded"
        yield f"| {work} | {own:.2f} ms | no events, {plain:.2f} ms | {own / plain:.2f}x the time |"
