"""Prints the engine's CPU seconds for one block of many warm symbols: `close_market.py SYMBOLS`.

It uses only what every release has, so that `market.py` can run it on an earlier one too.
"""

import gc
import itertools
import sys
import time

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
    gc.set_threshold(50_000, 20, 100)  # as the command does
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


if __name__ == "__main__":
    print(seconds_of_a_close(int(sys.argv[1])))
