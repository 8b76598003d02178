"""CPU time to decode a message, beside the JSON parse alone: `python -m benchmarks.decoding`."""

import math
import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import orjson

from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.messages.encode import encode
from volstream.feeds.messages.settings import InputSettings
from volstream.filters.inputs.ticks import Ticks

COUNT = 1000


def messages() -> list[tuple[str, str, bytes, int]]:
    """A label, a topic, a payload and how many ticks it holds."""
    rng = np.random.default_rng(0)
    stamps = 1_700_000_000_000 + np.cumsum(rng.integers(0, 50, COUNT))
    prices, sizes = np.round(450 + rng.random(COUNT), 2), rng.integers(1, 500, COUNT)
    objects = [
        {"symbol": "X", "time": stamp, "price": price, "size": size}
        for stamp, price, size in zip(stamps.tolist(), prices.tolist(), sizes.tolist(), strict=True)
    ]
    one = Ticks.of("X", stamps * 10**6, prices, sizes)
    many = Ticks.of([f"S{n}" for n in rng.integers(0, 100, COUNT)], stamps * 10**6, prices, sizes)
    iso = objects[0] | {"time": "2023-11-14T22:13:20.123456Z"}
    trade = {"e": "aggTrade", "s": "X", "a": 1, "p": "450.1", "q": "2", "T": objects[0]["time"]}
    return [
        ("One tick", "ticks/X", orjson.dumps(objects[0]), 1),
        ("One tick, ISO time", "ticks/X", orjson.dumps(iso), 1),
        ("One tick, with an unknown key", "ticks/X", orjson.dumps(objects[0] | {"venue": "N"}), 1),
        ("1,000 ticks in columns", "ticks/X", encode(one, "run", 1), COUNT),
        ("The same, 100 symbols", "ticks", encode(many, "run", 1), COUNT),
        ("1,000 ticks in an array", "ticks/X", orjson.dumps(objects), COUNT),
        ("One Binance trade", "binance", orjson.dumps({"stream": "x@aggTrade", "data": trade}), 1),
    ]


def microseconds(*works: Callable[[], object], calls: int) -> list[float]:
    """The best of 15 rounds for each, taken in turns so that they meet the same machine."""
    best = [math.inf] * len(works)
    for _ in range(15):
        for index, work in enumerate(works):
            spent = timeit.timeit(work, timer=time.process_time, number=calls)
            best[index] = min(best[index], spent / calls * 1e6)
    return best


def main() -> None:
    decoder = Decoder(InputSettings(formats={"binance": "binance"}))
    print("| Message | Decoded, µs | `orjson.loads` alone, µs |\n|---|---|---|")
    for label, topic, payload, count in messages():
        decode = partial(decoder.decode, topic, payload)
        if len(decode().ticks) != count:
            raise SystemExit(f"{label}: {decode().refused}")
        ours, parse = microseconds(decode, partial(orjson.loads, payload), calls=50 + 2000 // count)
        print(f"| {label} | {ours:.1f} | {parse:.1f} |")


if __name__ == "__main__":
    main()
