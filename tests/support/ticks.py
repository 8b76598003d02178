"""Small tick streams, with times given in seconds from a New York open."""

import numpy as np

from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

OPEN = 1_709_562_600  # Monday 2024-03-04, 09:30 in New York
SESSION = 23_400
DAY = 86_400


def stamp(seconds):
    return OPEN * NANOSECONDS + np.round(np.asarray(seconds) * 1000).astype(np.int64) * 1_000_000


def trades(seconds, prices=100.0, sizes=0.0, symbol="A"):
    return Ticks.of(symbol, stamp(seconds), prices, sizes)


def signal(kind: Kind, second=0, symbol="A"):
    return Ticks.signal(kind, [symbol], int(stamp(second)))


def random_walk(seconds, seed=0, symbol="A", step=1e-4):
    rng = np.random.default_rng(seed)
    prices = 100 * np.exp(rng.normal(0, step, len(seconds)).cumsum())
    return trades(seconds, prices, rng.integers(1, 500, len(seconds)) / 10, symbol)
