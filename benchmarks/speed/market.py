"""The engine alone, from the closing ticks of warm symbols to their messages.

It uses only what every release has, so that `--beside` can run it on one that lacks it.
"""

import gc
import itertools
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from volstream.daemon.engine.engine import Engine
from volstream.feeds import Market, Simulator
from volstream.filters import Ticks

SESSIONS, TICKS_A_BLOCK = 6, 50


def warm_engine(symbols: int) -> tuple[Engine, list[str], int]:
    """As the daemon's, with 1,000 days and a full window; its symbols; and the next open."""
    simulator = Simulator("S", Market(tick_rate=1.0))
    original = Engine(history=simulator.history())
    for ticks in simulator.ticks(SESSIONS):
        original.process(ticks)
    original.finish()
    stored, names = original.snapshot("S"), [f"S{number}" for number in range(symbols)]
    engine = Engine(on_failure=lambda symbol, error: sys.exit(error))
    for name in names:
        engine.restore(name, stored)
    return engine, names, next(itertools.islice(simulator.sessions(), SESSIONS, None)).open


def block_of_ticks(names: list[str], start: int) -> list[Ticks]:
    """The last batch closes the block."""
    seconds = [*range(start + 3, start + 100, 100 // TICKS_A_BLOCK), start + 102]
    prices = 100 * np.random.default_rng(start).lognormal(0, 1e-4, (len(seconds), len(names)))
    times = [np.full(len(names), second * 10**9) for second in seconds]
    return [Ticks.of(names, *own) for own in zip(times, prices, strict=True)]


def seconds_of_a_close(symbols: int) -> float:
    """The best of several. The first block also opens the session, and is not counted."""
    engine, names, opens = warm_engine(symbols)
    seconds = []
    for start in range(opens, opens + 100 * max(6, 200 // symbols), 100):
        *opening, closing = block_of_ticks(names, start)
        engine.process(Ticks.concat(opening))
        started = time.process_time()
        messages = sum(map(len, engine.stream(closing)))
        seconds.append(time.process_time() - started)
        assert messages >= 4 * symbols
    return min(seconds[1:])


def rows(data: Path, folder: Path) -> Iterator[str]:
    gc.set_threshold(50_000, 20, 100)  # as the command does
    for symbols in (1, 5000):
        seconds = seconds_of_a_close(symbols)
        each = f"{seconds / symbols * 1e6:.0f} µs a symbol"
        yield f"| The engine closes a block of {symbols:,} | {seconds * 1e3:.2f} ms | | {each} |"
