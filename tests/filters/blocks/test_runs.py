"""The kernel takes a row just as Python would, had it stopped there."""

import numpy as np
import pytest
from msgspec import msgpack

from tests.support.ticks import OPEN
from volstream.daemon.store.packing import pack
from volstream.feeds import get_calendar
from volstream.filters import BlockSettings, Ticks
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.state import POSITION
from volstream.filters.core.state import dump
from volstream.filters.inputs.ticks import NANOSECONDS, Kind

CALENDAR = "09:30-10:35,11:00-12:00 America/New_York"


def troubled(rng, bar_seconds):
    """Three days with holes, stragglers, repeats, misprints and signals."""
    step = bar_seconds or 5
    seconds = np.concatenate([np.arange(-300, 9300, step) + day * 86_400 for day in range(3)])
    seconds = seconds[np.repeat(rng.random(len(seconds)) > 0.05, 200 // step + 1)[: len(seconds)]]
    seconds = seconds[rng.random(len(seconds)) > 0.05]
    delays = rng.choice([0, 1, 3, step, 150], len(seconds), p=[0.96, 0.01, 0.01, 0.01, 0.01])
    times = (OPEN + seconds - delays) * NANOSECONDS
    prices = 100 * np.exp(rng.normal(0, 2e-4, len(times)).cumsum())
    prices *= rng.choice([1, 1.02, 10, 0], len(times), p=[0.985, 0.005, 0.005, 0.005])
    if bar_seconds:
        ticks = Ticks.of_bars("A", times, step, prices, 1.001 * prices, 0.999 * prices, prices)
    else:
        ticks = Ticks.of("A", times, prices)
    signals = rng.integers(len(ticks), size=6)
    ticks.rows["kind"][signals] = [Kind.GAP, Kind.HEARTBEAT, Kind.TIMER, Kind.STALL, 0, 0]
    return ticks


def outcome(ticks, settings, cuts):
    builder = BlockBuilder(lambda symbol: BlockRules(get_calendar(CALENDAR), settings))
    batches = [Ticks(ticks.symbols, rows) for rows in np.split(ticks.rows, cuts)]
    blocks = [msgpack.encode(block) for batch in batches for block in builder.update(batch)]
    return blocks, builder.counts(), pack(dump(builder["A"]))


def stop_at_once(table, rows, position, lane_of_code):
    table.cursor[POSITION] = position
    return position


@pytest.mark.parametrize("bar_seconds", [0, 5, 45, 60])
@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_changes_no_block_count_or_state(seed, bar_seconds, monkeypatch):
    rng = np.random.default_rng(seed)
    ticks = troubled(rng, bar_seconds)
    most_open = 30 if seed % 5 == 4 else 10**6
    settings = BlockSettings(lateness=(2, 0, 130)[seed % 3], max_open_ticks=most_open)
    compiled = outcome(ticks, settings, np.sort(rng.integers(len(ticks), size=5)))
    monkeypatch.setattr("volstream.filters.blocks.builder.step", stop_at_once)
    assert compiled == outcome(ticks, settings, [])
    assert len(compiled[0]) > 50
