"""Coverage-guided fuzzing of the message decoders. It needs `pip install atheris`.

    python -m tests.fuzz.decoders -max_total_time=300

The options are libFuzzer's. A failing input is saved as `crash-*`; pass that file to repeat it.
"""

import json
import random
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["volstream.feeds"]):
    from tests.support.messages import ISO, MS, TOPICS, TRADES, as_payload, check_decoding
    from volstream.feeds.messages.shapes import FIELDS
    from volstream.feeds.mqtt.receipts import read_receipt

SEEDS = [
    *TRADES.values(),
    [TRADES["volstream"], {"time": ISO, "bid": 1, "ask": "2"}, {"time": MS / 1000}],
    {
        "source": "a",
        "seq": 1,
        "symbol": ["A", "B"],
        "time": [MS, MS],
        "price": [1, 2],
        "id": [1, 2],
    },
    {"time": [MS, None], "price": [1.5, None], "end": [False, True], "size": 1},
    {"stream": "x@trade", "data": TRADES["binance"]},
    [0, [["10.5", "2", "1700000000.123456"]], "trade", "X"],
]
KEYS = [*FIELDS, "source", "seq", "receipt", "type", "data", "e", "T", "ev", "s", "px", "0"]
VALUES = [
    *[None, True, False, 0, -1, -0.0, 5e-324, 1.7e308, 2**63, 2**64, 10**400, [], {}, [[]]],
    *[float("nan"), float("inf"), "", "nan", "1e999", "²", "\ud800", "\n", "error", "x" * 300],
    *[315_532_800, 4_102_444_799_999, 4_102_444_799.9999995, 4_102_444_799_999_999.5, MS, str(MS)],
    *[ISO, ISO[:-1], "2023-11-05T01:30:00", "0001-01-01T00:00+23:59", "9999-12-31T23:59:59"],
]


def changed(value, rng):
    """The document with one value replaced, added, removed or wrapped."""
    if isinstance(value, dict | list) and value and rng.random() < 0.9:
        place = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        action = rng.random()
        if action < 0.1:
            del value[place]
        elif action < 0.3 and isinstance(value, dict):
            value[rng.choice(KEYS)] = rng.choice(VALUES)
        elif action < 0.3:
            value.append(value[place])
        else:
            value[place] = changed(value[place], rng)
        return value
    return [value] if rng.random() < 0.15 else rng.choice(VALUES)


def mutate(data, max_size, seed):
    """Changes to bytes alone would seldom get past the JSON parser."""
    rng = random.Random(seed)
    if rng.random() < 0.7:
        try:
            return json.dumps(changed(json.loads(data), rng)).encode()[:max_size]
        except (ValueError, RecursionError):
            pass
    return atheris.Mutate(data, max_size)


def try_input(payload):
    for topic in TOPICS:
        check_decoding(topic, payload)
    read_receipt(payload)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(as_payload(seed))
        given_input = any(not argument.startswith("-") for argument in sys.argv[1:])
        atheris.Setup(sys.argv + [corpus] * (not given_input), try_input, custom_mutator=mutate)
        atheris.Fuzz()
