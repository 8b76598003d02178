import random
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.archives import DAY, START, message, stored
from volstream.daemon.archive import reader, writer
from volstream.daemon.archive.layout import FORMAT_VERSION
from volstream.daemon.archive.reader import ArchiveReader
from volstream.daemon.archive.writer import Archive
from volstream.daemon.settings.web import ArchiveSettings
from volstream.filters.core.errors import VolstreamError

SYMBOLS = ["SPY", "BTC/USD", "<b>x</b>", "'; DROP TABLE series; --", '"', "日経", "0700"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd ?#% name.sqlite"


def times(path, message_type, symbol):
    return [m.time for m in stored(path, message_type, [symbol])]


def pages(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA page_count").fetchone()[0]


@given(
    batches=st.lists(
        st.lists(st.tuples(st.sampled_from(SYMBOLS), st.integers(0, 60)), max_size=20), max_size=6
    ),
    symbols=st.lists(st.sampled_from(SYMBOLS), max_size=3),
    start=st.integers(0, 60),
    end=st.integers(0, 60),
)
def test_any_order_of_additions_reads_back_like_a_filtered_list(batches, symbols, start, end):
    batches = [[message("bar", s, START + DAY * day) for s, day in batch] for batch in batches]
    added = {m for batch in batches for m in batch}
    newest = {s: max((m.time for m in added if m.symbol == s), default=0) for s in SYMBOLS}
    start, end = START + DAY * start, START + DAY * end
    expected = sorted(
        (
            m
            for m in added
            if m.symbol in (symbols or SYMBOLS)
            and max(start, newest[m.symbol] - 30 * DAY) <= m.time <= end
        ),
        key=lambda m: (m.time, m.symbol),
    )
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "ROWS_PER_PAGE", 5)
        path = Path(folder, "archive")
        with Archive(path, ArchiveSettings(retention_days=30)) as archive:
            for batch in batches:
                archive.add(batch)
        assert stored(path, "bar", symbols, start, end) == expected
        assert stored(path, "bar", symbols, start, end, backwards=True) == expected[::-1]


def test_repeats_are_stored_once_and_alert_kinds_apart_across_a_restart(path):
    alerts = [message("alert", "SPY", START, kind) for kind in ("vol_burst", "vol_of_vol")]
    for _ in range(2):
        with Archive(path, ArchiveSettings()) as archive:
            archive.add(alerts + alerts)
    assert stored(path, "alert") == alerts


def test_the_latest_message_is_the_newest_by_event_time(path):
    new, old = message("heston", "SPY", START + 100), message("heston", "SPY", START)
    with Archive(path, ArchiveSettings()) as archive, ArchiveReader(path) as view:
        archive.add([new])
        archive.add([old])
        assert [view.latest(series) for series in view.series("heston")] == [new]


def test_retention_goes_by_each_symbols_own_time_and_by_type(path):
    today = 1_790_000_000
    with Archive(path, ArchiveSettings(retention_days=2, daily_retention_days=4)) as archive:
        for day in range(10):
            for symbol, first in (("OLD", START), ("NEW", today)):
                archive.add([message(t, symbol, first + day * DAY) for t in ("bar", "daily")])
    assert times(path, "bar", "OLD") == [START + day * DAY for day in (7, 8, 9)]
    assert times(path, "bar", "NEW") == [today + day * DAY for day in (7, 8, 9)]
    assert times(path, "daily", "OLD") == [START + day * DAY for day in range(5, 10)]


def test_a_large_expiry_is_spread_over_calls_and_catches_up(path, monkeypatch):
    monkeypatch.setattr(writer, "SPARE_DELETIONS", 2)
    with Archive(path, ArchiveSettings(retention_days=1)) as archive:
        archive.add([message("bar", s, START + 100 * n) for s in "AB" for n in range(30)])
        left = []
        for n in range(12):
            archive.add([message("bar", s, START + 3 * DAY + 100 * n) for s in "AB"])
            left.append(len(stored(path, "bar", (), START, START + DAY)))
    assert left == [54, 48, 42, 36, 30, 24, 18, 12, 6, 0, 0, 0]


def test_the_file_stops_growing_although_symbols_come_and_go(path):
    draw = random.Random(1).random
    now = START
    sizes = []
    with Archive(
        path, ArchiveSettings(retention_days=3), SimpleNamespace(time=lambda: now)
    ) as archive:
        for day in range(60):
            now = START + day * DAY
            symbols = ["A", "B", "C", f"expires on day {day}"]
            archive.add(
                [
                    message("bar", symbol, now + 100 * n, values=[draw() for _ in range(10)])
                    for symbol in symbols
                    for n in range(60)
                ]
            )
            sizes.append(pages(path))
    assert sizes[-1] <= 1.2 * sizes[15]
    assert times(path, "bar", "expires on day 50") == []
    assert len(times(path, "bar", "expires on day 55")) == 60


def test_payloads_that_gain_fields_are_still_compressed_and_old_ones_still_read(path):
    draw = random.Random(2).random
    first = message("tvhar", "SPY", START)
    later = [
        message("tvhar", "SPY", START + n, **{f"a_long_field_name_{k}": draw() for k in range(20)})
        for n in range(1, 3000)
    ]
    with Archive(path, ArchiveSettings()) as archive:
        archive.add([first])
        archive.add(later)
    assert stored(path, "tvhar") == [first, *later]
    assert path.stat().st_size < 0.5 * sum(len(m.payload) for m in later)


def test_a_full_disk_stores_nothing_and_the_call_can_be_repeated(path):
    draw = random.Random(3).random
    many = [message("bar", f"S{n}", START, value=draw()) for n in range(3000)]
    with Archive(path, ArchiveSettings()) as archive:
        archive._db.execute(f"PRAGMA max_page_count = {pages(path)}")
        with pytest.raises(OSError, match="disk is full"):
            archive.add(many)
        assert stored(path, "bar") == []
        archive._db.execute("PRAGMA max_page_count = 100000")
        archive.add(many)
    assert set(stored(path, "bar")) == set(many)


def test_a_newer_format_is_refused_untouched(path):
    Archive(path, ArchiveSettings()).close()
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(VolstreamError, match=r"has format 2.*upgrade volstream"):
        Archive(path, ArchiveSettings())
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before
    with pytest.raises(VolstreamError, match="has format 2"):
        stored(path, "bar")


def test_a_damaged_file_is_named_and_left_alone(path):
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(VolstreamError, match=r"is damaged.*move it away"):
        Archive(path, ArchiveSettings())
    assert path.read_bytes() == b"not a database" * 100


def test_another_programs_database_is_refused(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE notes (text)")
    with pytest.raises(VolstreamError, match="not a volstream archive"):
        Archive(path, ArchiveSettings())


@pytest.mark.parametrize("now", [START + 200, START + 300 * DAY])
@pytest.mark.parametrize("together", [False, True])
def test_stamps_from_the_future_expire_nothing_and_go_when_honest_bars_come(path, now, together):
    real = [message(t, "SPY", START) for t in ("bar", "heston")]
    future = [message(t, "SPY", now + 365 * DAY) for t in ("bar", "heston", "daily")]
    honest = message("bar", "SPY", START + 100)
    with Archive(path, ArchiveSettings(), SimpleNamespace(time=lambda: now)) as archive:
        archive.add(real)
        if not together:
            archive.add(future)
            archive.add(real)  # a repeat proves nothing
            assert stored(path, "bar") == [real[0], future[0]]
    with Archive(path, ArchiveSettings(), SimpleNamespace(time=lambda: now)) as archive:
        archive.add([*future, honest] if together else [honest])
    assert stored(path, "bar") == [real[0], honest]
    with ArchiveReader(path) as view:
        latest = [view.latest(s) for t in ("bar", "heston", "daily") for s in view.series(t)]
    assert latest == [honest, real[1]]


def test_a_simulation_that_runs_into_the_future_stays_within_retention(path):
    with Archive(
        path, ArchiveSettings(retention_days=2), SimpleNamespace(time=lambda: START)
    ) as archive:
        for day in range(10):
            archive.add([message("bar", "SIM", START + day * DAY)])
    assert times(path, "bar", "SIM") == [START + day * DAY for day in (0, 7, 8, 9)]


def test_erasing_a_symbol_spares_the_others_and_leaves_nothing_to_its_successor(path):
    old = [message(t, s, START + n) for s in "AB" for t in ("daily", "bar") for n in range(3)]
    with Archive(path, ArchiveSettings()) as archive:
        archive.add(old)
        archive.erase("B")
    new = [message(t, "C", START + n) for t in ("daily", "bar") for n in (0, 2)]
    with Archive(path, ArchiveSettings()) as archive:
        archive.add(new)  # under the ids that B had
    assert {*stored(path, "bar"), *stored(path, "daily")} == {*old[:6], *new}


def test_figures_from_a_history_give_way_to_earlier_ticks(path):
    with Archive(path, ArchiveSettings(), SimpleNamespace(time=lambda: 2e9)) as archive:
        archive.add([message("risk", "A", START + 4000 * DAY), message("risk", "B", START - DAY)])
        archive.add([message("bar", symbol, START) for symbol in "AB"])
        archive.add(
            [message(name, symbol, START + 100) for name in ("bar", "risk") for symbol in "AB"]
        )
        assert times(path, "risk", "A") == [START + 100]
        archive.add([message("risk", "A", START + 4000 * DAY)])  # as after a restart
    assert times(path, "risk", "A")[0] == START + 100
    assert times(path, "risk", "B") == [START - DAY, START + 100]
