"""The latest messages, of which the seldom ones wait on disk."""

import random
import tracemalloc

import pytest

from volstream.daemon.engine.message import Message
from volstream.daemon.runtime.latest import LatestMessages
from volstream.daemon.store.swap import SwapFile


@pytest.mark.parametrize("folder", [".", "unwritable"])
def test_each_message_comes_back_as_it_was_put(tmp_path, folder):
    swap, chance = SwapFile(tmp_path / folder), random.Random(0)
    kept = {symbol: LatestMessages(symbol, swap) for symbol in "ABC"}
    expected = {symbol: {} for symbol in kept}
    for time in range(300):
        symbol, name = chance.choice("ABC"), chance.choice(["bar", "daily", "history"])
        message = Message(name, symbol, time, chance.randbytes(chance.randrange(600)))
        kept[symbol].put(message)
        expected[symbol][name, ""] = message
        if time % 50 == 0:
            kept[symbol] = LatestMessages(symbol, swap)
            expected[symbol].clear()
        assert kept == expected


def test_a_history_takes_no_memory(tmp_path):
    latest = LatestMessages("A", SwapFile(tmp_path))
    tracemalloc.start()
    latest.put(Message("history", "A", 0, random.randbytes(500_000)))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 50_000
