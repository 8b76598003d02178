"""What only a close needs waits on disk, and nothing shows it but the memory."""

import errno
import gc
import os
import tracemalloc

import pytest
from msgspec.structs import replace

from tests.daemon.runtime.test_pipeline import Gathered, apply
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store import packing
from volstream.daemon.store.entries import Entry
from volstream.daemon.store.rows import SymbolRow
from volstream.daemon.store.swap import SwapError, SwapFile
from volstream.daemon.telemetry import Telemetry
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.core.state import Swappable, dump
from volstream.filters.inputs.ticks import NANOSECONDS

CALENDAR = "10:00-11:00 UTC"
SIMULATOR = Simulator(["A"], Market(tick_rate=0.3), calendar=CALENDAR)
HISTORY = SIMULATOR.history()
CHUNKS = SIMULATOR.ticks(3, chunk_seconds=900)
ENTRIES = [Entry(position, 0, ticks) for position, ticks in enumerate(CHUNKS, 1)]
MID_SECOND_SESSION = 6


def pipeline_on(swap, sink=None, history=HISTORY):
    settings = load_settings(
        assignments=["inverse_gamma.refit=daily"], flags={"calendar": CALENDAR}
    )
    return Pipeline(settings, history, Gathered() if sink is None else sink, Telemetry(), swap)


def days_to_fit(pipeline):
    fits = pipeline.fits.by_symbol["A"]
    return [(fit.type, fit.time, packing.pack(dump(fit.series.read()))) for fit in fits]


def fail(*_):
    raise OSError(errno.EIO, "the disk fails")


@pytest.fixture(scope="module")
def expected():
    pipeline = pipeline_on(None, sink := Gathered())
    apply(pipeline, ENTRIES)
    return sink, days_to_fit(pipeline)


@pytest.fixture
def warm(tmp_path):
    pipeline = pipeline_on(SwapFile(tmp_path))
    apply(pipeline, ENTRIES[:MID_SECOND_SESSION])
    return pipeline


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("full_at", [(), range(3, 9), range(99)])
def test_the_same_comes_out(tmp_path, monkeypatch, expected, restarts, full_at):
    swap, sink, write = SwapFile(tmp_path), Gathered(), os.pwrite
    pipeline = pipeline_on(swap, sink)
    for entry in ENTRIES:
        monkeypatch.setattr(os, "pwrite", fail if entry.position in full_at else write)
        apply(pipeline, [entry])
        if restarts:
            row, pipeline = pipeline.snapshot("A").packed(), pipeline_on(swap, sink, None)
            pipeline.restore(SymbolRow.unpacked(row))
    assert (sink, days_to_fit(pipeline)) == expected


def test_an_open_and_a_block_read_nothing_but_a_close_stops_at_a_failed_read(warm, monkeypatch):
    apply(warm, ENTRIES[MID_SECOND_SESSION:8])
    warm.engine.finish()
    monkeypatch.setattr(os, "pread", fail)
    apply(warm, ENTRIES[8:])
    with pytest.raises(SwapError, match="the disk fails"):
        warm.engine.finish()


def test_damage_reaches_no_checkpoint(warm):
    os.pwrite(warm._swap._file(), bytes(warm._swap._end), 0)
    with pytest.raises(SwapError, match="checksum"):
        warm.snapshot("A").packed()


def test_a_row_holds_the_days_once_and_compresses_nothing(warm, monkeypatch):
    monkeypatch.setattr(packing, "_compress", fail)
    row = warm.snapshot("A")
    days = row.engine["models"]["history"]["series"].content
    assert len(row.fits) == 3
    assert row.packed().count(days) == 1


def test_neither_the_history_nor_a_fit_keeps_the_days_in_memory(tmp_path, expected):
    tracemalloc.start()
    pipeline = pipeline_on(SwapFile(tmp_path))
    apply(pipeline, ENTRIES)
    gc.collect()
    days = [tracemalloc.Filter(True, "*/daily_series.py")]
    held = sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces(days).traces)
    tracemalloc.stop()
    assert len(pipeline.fits) == 6
    assert held < HISTORY["A"].rv.nbytes


def test_the_file_does_not_grow_while_values_are_replaced(tmp_path):
    swap, value = SwapFile(tmp_path), Swappable(list)
    for _ in range(300):
        value.edit()[:] = [os.urandom(900)]
        value.swap_out(lambda dumped: packing.to_swap(swap, dumped))
    assert os.fstat(swap._file()).st_size < 4096


def test_symbols_in_session_follow_those_that_come_and_go(warm):
    now = warm.engine.blocks.clock("A")
    assert warm.symbols_in_session(now + 3600 * NANOSECONDS) == 0
    for symbol in "BB":
        warm.restore(replace(warm.snapshot("A"), symbol=symbol))
    assert warm.symbols_in_session(now) == 2
    for symbol in "AAC":
        warm.engine.forget(symbol)
    assert warm.symbols_in_session(now) == 1
