"""Merging files, reversing them, and reading them as a stream."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.files import save, trades, whole
from volstream.feeds.files import ticks
from volstream.feeds.files.streams.merge import merged
from volstream.feeds.files.streams.stream import Batch
from volstream.filters.inputs.ticks import Kind, Ticks

MS = 1_710_423_000_000


def table(symbol, times):
    rows = "".join(f"{MS + time},{symbol},{n + 1}\n" for n, time in enumerate(times))
    return "time,symbol,price\n" + rows


def merge(files, step):
    """Each file is a list of times; the result is (time, file, row)."""
    streams = []
    for number, times in enumerate(files):
        own = Ticks.of(str(number), np.array(times, np.int64), np.arange(len(times)))
        batches = [Batch(own[at : at + step], []) for at in range(0, len(own), step)]
        streams.append((min(times, default=0), iter(batches)))
    found = Ticks.concat([batch.ticks for batch in merged(streams)])
    rows = found.rows[["time", "code", "price"]].tolist()
    return [(time, int(found.symbols[code]), int(row)) for time, code, row in rows]


FILES = st.lists(st.lists(st.integers(1, 20), max_size=25), min_size=2, max_size=4)


@given(FILES, st.integers(1, 9))
def test_sorted_files_merge_as_a_stable_sort(files, step):
    files = [sorted(times) for times in files]
    rows = [(time, n, row) for n, times in enumerate(files) for row, time in enumerate(times)]
    assert merge(files, step) == sorted(rows)


@given(FILES, st.integers(1, 9))
def test_any_files_keep_their_own_order_whatever_the_batches(files, step):
    found = merge(files, step)
    assert found == merge(files, 100)
    for number, times in enumerate(files):
        assert [time for time, n, _ in found if n == number] == times


def test_a_stray_stamp_does_not_hold_back_its_file():
    found = merge([[1, 3, 9999, 5, 7], [2, 4, 6, 8]], 2)
    assert [time for time, _, _ in found if time < 9999] == list(range(1, 9))


def test_many_files_merge_as_a_stable_sort():
    random = np.random.default_rng(5)
    files = [np.cumsum(random.integers(1, 3, 30)) + random.integers(40) for _ in range(40)]
    streams = [
        (
            times[0],
            (
                Batch(Ticks.of("A", part, n), [])
                for part, n in zip(np.split(times, 6), [n] * 6, strict=True)
            ),
        )
        for n, times in enumerate(files)
    ]
    rows = Ticks.concat([batch.ticks for batch in merged(streams)]).rows
    assert rows[["time", "price"]].tolist() == sorted(
        (t, n) for n, own in enumerate(files) for t in own
    )


def test_a_file_is_not_read_before_its_time():
    def later():
        pytest.fail("read too early")
        yield

    first = [Batch(Ticks.of("A", [time, time + 1], 1.0), []) for time in (1, 3, 5)]
    batches = merged([(100, later()), (1, iter(first))])
    assert [len(next(batches).ticks) for _ in range(3)] == [1, 2, 2]


def test_files_of_different_kinds_and_directions_merge(tmp_path, monkeypatch):
    monkeypatch.setattr(ticks, "CHUNK_SIZE", 500)
    end = f'{{"symbol":"C","time":{MS + 2},"price":1}}\n{{"symbol":"C","end":true}}'
    paths = [
        save(tmp_path, table("A", range(0, 3000, 3)), "a.csv"),
        save(tmp_path, table("B", range(2998, 0, -3)), "b.csv"),
        save(tmp_path, table("none", []), "empty.csv"),
        save(tmp_path, end, "c.jsonl"),
    ]
    shares = []
    found = Ticks.concat(list(ticks.read_ticks(paths, on_progress=shares.append)))
    assert [found.symbols[code] for code in found.rows["code"][:6]] == list("ABCCAB")
    assert found.rows["kind"][3] == Kind.END
    assert len(found) == 2002
    assert (np.diff(np.delete(found.rows["time"], 3)) > 0).all()
    assert (shares == sorted(shares), shares[0] < 0.5, shares[-1]) == (True, True, 1)


def test_small_runs_that_are_newest_first_do_not_reverse_a_file(tmp_path):
    times = [start + offset for start in range(0, 500, 10) for offset in range(9, -1, -1)]
    found = whole(save(tmp_path, table("A", times)))
    assert found.rows["price"].tolist() == list(range(1, 501))


def test_symbol_picks_among_files_named_for_symbols(tmp_path):
    paths = [
        save(tmp_path, f"1,{price},2,0,{MS},true\n", f"{name}-trades-2024-03-14.csv")
        for name, price in (("BTCUSDT", 70000), ("ETHUSDT", 4000))
    ]
    assert trades(paths, symbol="ETHUSDT") == [("ETHUSDT", MS * 10**6, 4000, 2)]
    assert trades(paths[0], symbol="BTC") == [("BTC", MS * 10**6, 70000, 2)]


@pytest.mark.timeout(20)
@pytest.mark.parametrize("row", ["{},A,1.5", '{{"time":{},"symbol":"A","price":1.5}}'])
def test_a_live_pipe_gives_its_rows_as_they_come(monkeypatch, row):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stream, os.fdopen(writing, "w", buffering=1) as feed:
        monkeypatch.setattr(sys, "stdin", stream)
        header = "" if "time" in row else "time,symbol,price\n"
        feed.write(header + "".join(row.format(MS + n) + "\n" for n in range(3)))
        batches = ticks.read_ticks("-")
        assert len(next(batches)) == 3
        feed.write(row.format(MS + 3) + "\n")
        assert next(batches).rows["time"].tolist() == [(MS + 3) * 10**6]


def test_leaving_early_stops_the_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(ticks, "CHUNK_SIZE", 500)
    before = threading.active_count()
    batches = ticks.read_ticks(save(tmp_path, table("A", range(5000))))
    assert 0 < len(next(batches)) < 50
    batches.close()
    assert threading.active_count() == before


def test_a_clean_file_needs_no_slow_imports(tmp_path):
    code = (
        "import sys; from volstream.feeds.files.ticks import read_ticks;"
        "print(sum(map(len, read_ticks(sys.argv[1]))),"
        "{'pandas', 'numba', 'pyarrow.compute'} & sys.modules.keys())"
    )
    path = save(tmp_path, table("A", range(9)).replace(",A,", ",A,1."))
    result = subprocess.run([sys.executable, "-c", code, path], capture_output=True, check=True)
    assert result.stdout.split() == [b"9", b"set()"]
