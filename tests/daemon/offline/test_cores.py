"""Work that is divided by symbol gives what one process gives."""

import gzip
import itertools
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pandas as pd
import psutil
import pytest

from tests.support.children import AtHand
from tests.support.engine import history_of
from tests.support.processes import wait_until
from tests.support.ticks import DAY, random_walk, signal, stamp
from volstream.daemon.offline import replay, shares
from volstream.daemon.offline.children import Child
from volstream.daemon.offline.history import learn_on_cores, load_history
from volstream.daemon.offline.history_cache import read_cache, write_cache
from volstream.daemon.offline.history_files import HistoryFiles
from volstream.daemon.offline.replay import Divided, replaying
from volstream.daemon.offline.warming import Warming
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.packing import pack
from volstream.feeds.files.ticks import read_ticks
from volstream.filters import DailySeries, Ticks, VolstreamError
from volstream.filters.inputs.ticks import Kind

CALENDAR = "calendar=14:30-15:30 UTC Mon-Sun"


@pytest.fixture(autouse=True)
def _small_inputs_divide(monkeypatch):
    monkeypatch.setattr(replay, "LEAST_BLOCKS", 1)
    monkeypatch.setattr(replay, "_BLOCKS_A_PIECE", 60)
    monkeypatch.setattr("volstream.daemon.offline.history.LEAST_BLOCKS", 1)


def market(seed, days=range(2)):
    """Batches of busy, thin and barred symbols, with late ticks, silences, signals and strays."""
    rng, parts = np.random.default_rng(seed), []
    for day in days:
        for symbol, count in (("BUSY", 900), ("THIN", 25), ("SOME", 200), ("LAST", 100)):
            seconds = rng.uniform(600 * (symbol == "LAST") - 60, 3700, count)
            seconds = np.sort(seconds[np.abs(seconds - rng.uniform(0, 3600)) > 200])
            parts.append(random_walk(day * DAY + seconds, rng.integers(1000), symbol))
            parts[-1].rows["price"][rng.random(len(seconds)) < 0.01] = 0
        for symbol, length in (("MINUTE", 60), ("TEN", 10), ("LONG", 300)):
            starts = np.arange(0, 3600, length)
            starts = stamp(day * DAY + starts[rng.random(len(starts)) < 0.9])
            close = 100 * np.exp(rng.normal(0, 5e-4, len(starts)).cumsum())
            parts.append(
                Ticks.of_bars(symbol, starts, length, close, close + 0.1, close - 0.1, close)
            )
        parts += [random_walk(day * DAY + np.arange(4000, 4005), 0, name) for name in ("X", "Y")]
        for kind in (Kind.HEARTBEAT, Kind.GAP, Kind.TIMER, Kind.STALL):
            for symbol in rng.choice(["BUSY", "SOME", "MINUTE", "NEVER"], 2).tolist():
                parts.append(signal(kind, day * DAY + rng.uniform(0, 3600), symbol))
    ticks = Ticks.concat(parts)
    delays = rng.exponential(60e9, len(ticks)) * (rng.random(len(ticks)) < 0.02)
    ticks = ticks[np.argsort(ticks.rows["time"] + delays.astype(np.int64), kind="stable")]
    cuts = [0, *np.sort(rng.integers(100, len(ticks), 3)).tolist(), len(ticks)]
    return [ticks[start:end] for start, end in itertools.pairwise(cuts)]


def replayed(batches, settings, cores, history=None, types=None):
    """Messages, advice and an error in their order, and then the clocks and counts in theirs."""
    output = []
    with replaying(iter(batches), settings, history, types, output.append, cores) as (run, ticks):
        assert isinstance(run.first, Divided) == (cores > 1)
        try:
            output += run.messages(ticks)
            output.append(repr(run.clocks()))
            output += run.finish()
            output.append(repr(run.account()))
        except VolstreamError as error:
            output.append(f"error: {error}")
    return output


def packed(history):
    return {symbol: pack((own.days.snapshot(), *own[1:])) for symbol, own in history.items()}


def test_a_replay_in_child_processes_is_that_of_one_engine():
    settings, batches = load_settings(assignments=[CALENDAR]), market(0)
    history = history_of(market(1, [-1]), settings)
    expected = replayed(batches, settings, 1, history)
    assert "(and those of 1 more symbols)" in expected[-2]
    assert replayed(batches, settings, 2, history) == expected


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_order_is_kept_whatever_the_rows(seed, monkeypatch):
    monkeypatch.setattr(shares, "Child", AtHand)
    own = f"max_symbols={(20, 4)[seed % 2]}", f"blocks.lateness={(2, 0, 30)[seed % 3]}"
    settings, batches = load_settings(assignments=[CALENDAR, *own]), market(seed)
    assert replayed(batches, settings, 3) == replayed(batches, settings, 1)


@pytest.mark.parametrize("types", [["bar"], ["tvhar_daily"]])
def test_an_error_comes_after_the_same_messages(types, monkeypatch):
    def cut_short():
        yield from market(2)[:3]
        raise VolstreamError("cut short")

    monkeypatch.setattr(shares, "Child", AtHand)
    settings = load_settings(assignments=[CALENDAR])
    expected = replayed(cut_short(), settings, 1, types=types)
    assert expected[-1] == "error: cut short"
    assert replayed(cut_short(), settings, 2, types=types) == expected


def test_a_refused_history_stops_the_replay_at_the_same_message(monkeypatch):
    monkeypatch.setattr(shares, "Child", AtHand)
    settings = load_settings(assignments=[CALENDAR])
    dates = np.datetime64("2024-03-03") - np.arange(50)[::-1].astype("timedelta64[D]")
    history = {"BUSY": DailySeries.of(dates, rv=np.linspace(1e-11, 2e-11, 50))}
    expected = replayed(market(3), settings, 1, history)
    assert expected[-1].startswith("error: BUSY")
    assert replayed(market(3), settings, 2, history) == expected


@pytest.mark.parametrize("max_symbols", [20, 4])
def test_warming_by_symbol_learns_what_the_rows_in_their_order_teach(max_symbols, monkeypatch):
    monkeypatch.setattr(shares, "Child", AtHand)
    settings, batches = (
        load_settings(assignments=[CALENDAR, f"max_symbols={max_symbols}"]),
        market(4),
    )
    whole, warming = Ticks.concat(batches), Warming(settings, {})
    for row in range(len(whole)):
        warming.process(whole[row : row + 1])
    warming.finish()
    expected = warming.learned()
    for cores in (1, 2):
        history, counts = learn_on_cores(iter(batches), settings, {}, cores)
        assert packed(history) == packed(expected.history)
        assert counts["taken"] == expected.counts["taken"]
        assert sum(counts.values()) == sum(expected.counts.values())


@pytest.fixture
def folder(tmp_path):
    """A's days in the wrong order, a file in which C follows B, and D, which trades first."""

    def table(symbol, day, start=10):
        return random_walk(day * DAY + np.arange(start, 3600, 10), day + 9, symbol).to_frame()

    (folder := tmp_path / "history").mkdir()
    table("A", 1).to_csv(folder / "1.csv")
    table("A", 0).to_parquet(folder / "2.parquet")
    pd.concat([table("B", 0), table("C", 1)]).to_csv(folder / "3.csv")
    table("C", 0).to_csv(folder / "4.csv")
    table("D", 0, start=0).to_csv(folder / "5.csv")
    return folder


@pytest.mark.parametrize("max_symbols", [4, 2])
def test_only_files_that_share_a_symbol_are_merged(folder, max_symbols):
    flags = {"history.file": str(folder), "max_symbols": max_symbols}
    settings, read = load_settings(assignments=[CALENDAR], flags=flags), []
    expected = history_of(read_ticks(sorted(folder.iterdir())), settings)
    assert packed(load_history(settings, on_progress=read.append)) == packed(expected)
    assert (read == sorted(read), read[0], read[-1]) == (True, 0, 1)
    files = HistoryFiles(settings, print, print)
    batches = files.ticks(files.intraday, 1)
    assert any({"A", "D"} <= set(ticks.symbols) for ticks in batches) == (max_symbols == 2)


def test_files_read_apart_have_each_fault_reported_once(folder, caplog):
    settings = load_settings(assignments=[CALENDAR], flags={"history.file": str(folder)})
    with (folder / "4.csv").open("a") as file:
        file.write("2024-03-04 15:29:59+00:00,,100,1\n")
    load_history(settings)
    assert caplog.text.count("4.csv, line 361: symbol is missing") == 1
    long = random_walk(np.arange(3000), symbol="E").to_frame()
    (folder / "6.csv.gz").write_bytes(gzip.compress(long.to_csv().encode(), 1)[:-100])
    with pytest.raises(VolstreamError, match=r"6\.csv\.gz is cut short"):
        load_history(settings)


def test_a_cache_that_is_cut_anywhere_is_not_used(tmp_path):
    path, days = tmp_path / "cache", DailySeries.of(["2024-03-01"], rv=[1e-4])
    write_cache(path, "release", {}, {"A": days, None: days})
    assert list(read_cache(path, "release")[1]) == ["A", None]
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        assert read_cache(path, "release") is None


def test_a_childs_error_or_death_is_reported():
    with closing(Child(float, 60)) as child:
        with pytest.raises(ZeroDivisionError):
            child.ask(divmod, 0).result()
        answer = child.ask(time.sleep)
        psutil.Process(child._process.pid).kill()
        with pytest.raises(VolstreamError, match="child process ended"):
            answer.result()


def test_a_busy_child_ends_with_a_parent_that_is_killed():
    script = (
        "import time; from volstream.daemon.offline.children import Child;"
        "child = Child(float, 600); child.ask(abs).result(); answer = child.ask(time.sleep);"
        "time.sleep(0.1); print(flush=True); answer.result()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(has_ended, "the child to end")
