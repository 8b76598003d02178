import csv
import datetime as dt
import io
import re
import threading
from contextlib import chdir

import pandas as pd
import polars as pl
import pytest

from tests.support.archives import DAY, START, message
from tests.support.processes import volstream
from volstream.daemon.archive.export import table
from volstream.daemon.archive.export.run import export
from volstream.daemon.archive.layout import FILE_NAME
from volstream.daemon.archive.reader import Selection
from volstream.daemon.archive.writer import Archive
from volstream.daemon.cli.main import cli
from volstream.daemon.settings.web import ArchiveSettings
from volstream.filters.core.errors import VolstreamError

LEFT_ALONE = [
    "SPY",
    "BRK.B",
    "BTC/USD",
    "ES#1",
    "7203.T",
    "^GSPC",
    "<b>x</b>",
    'a,"b"',
    "MAR",
    "3M",
]
FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "'x"]
VALUES = [
    "0700",
    "600519",
    "1E5",
    "1.10",
    "1/2",
    "5%",
    "$5",
    "TRUE",
    "#N/A",
    "MAR26",
    "1-Sep",
    "9A",
]


@pytest.fixture
def archive(tmp_path):
    with Archive(tmp_path / FILE_NAME, ArchiveSettings()) as archive:
        yield archive


def exported(archive, name, message_type="bar"):
    path = archive.path.with_name(name)
    export(archive.path, Selection(message_type), path)
    return path


def test_nested_fields_become_columns_even_if_they_appear_late(archive, monkeypatch):
    monkeypatch.setattr(table, "ROWS_PER_PART", 2)
    cold = {"daily": {"weights": None, "lags": None, "level": None}, "empty": [], "days": 0}
    warm = {"daily": {"weights": {"a": 0.1}, "lags": [1 / 3, 2e-300], "level": 1.5}, "days": 23}
    states = [cold, cold, cold, warm, cold]
    archive.add(
        [
            message("tvhar", "SPY", START + n, session="2013-10-07", **s)
            for n, s in enumerate(states)
        ]
    )

    from_parquet = pl.read_parquet(exported(archive, "out.parquet", "tvhar"))
    from_csv = pl.read_csv(exported(archive, "out.CSV", "tvhar"), try_parse_dates=True)
    for frame in (from_parquet, from_csv):
        nested = ["daily.weights.a", "daily.lags.0", "daily.lags.1", "daily.level"]
        assert frame.columns[5:] == [*nested, "empty", "days"]
        assert frame.select(nested).rows()[2:4] == [(None,) * 4, (0.1, 1 / 3, 2e-300, 1.5)]
        assert frame["days"].dtype == pl.Int64
        assert frame["time"][4] == dt.datetime(2013, 10, 7, 13, 30, 4, tzinfo=dt.UTC)
        assert frame["session"][0] == dt.date(2013, 10, 7)


def test_a_symbol_stays_text_in_a_spreadsheet(archive):
    symbols = LEFT_ALONE + FORMULAS + VALUES
    archive.add([message("bar", s, START + n, text=s, rv=-1.0) for n, s in enumerate(symbols)])

    with exported(archive, "out.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["symbol"] for row in rows] == LEFT_ALONE + [f"'{s}" for s in FORMULAS + VALUES]
    assert [row["text"] for row in rows] == LEFT_ALONE + [f"'{s}" for s in FORMULAS] + VALUES
    assert {row["rv"] for row in rows} == {"-1"}
    assert pl.read_parquet(exported(archive, "out.parquet"))["symbol"].to_list() == symbols


def test_a_csv_beyond_ascii_names_its_encoding(archive):
    archive.add([message("bar", "日経", START)])
    path = exported(archive, "out.csv")
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    assert pd.read_csv(path)[["type", "symbol"]].to_numpy().tolist() == [["bar", "日経"]]


def test_export_beside_a_writer(archive):
    def block(number):
        return [message("bar", f"S{s:02}", START + 100 * number, rv=1.0 + s) for s in range(50)]

    archive.add(block(0))
    writer = threading.Thread(target=lambda: [archive.add(block(n)) for n in range(1, 200)])
    writer.start()
    frames = [pl.read_parquet(exported(archive, "out.parquet")) for _ in range(5)]
    writer.join()
    frames.append(pl.read_parquet(exported(archive, "out.parquet")))
    for frame in frames:
        assert frame["rv"].to_list() == [1.0 + s for s in range(50)] * frame["time"].n_unique()
    assert len(frames[-1]) == 10_000


def test_the_command_selects(archive, tmp_path):
    archive.add([message("bar", s, START + n * DAY) for n in range(4) for s in "ABC"])
    chosen = ["--symbol", "A", "--symbol", "C", "--from", "2013-10-08", "--to", "2013-10-09"]
    done = volstream("export", "bar", "--state-dir", tmp_path, *chosen)
    rows = [(row["symbol"], row["time"][:10]) for row in csv.DictReader(io.StringIO(done.stdout))]
    assert rows == [(s, day) for day in ("2013-10-08", "2013-10-09") for s in "AC"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("bar --symbol spy", "has no symbol 'spy'"),
        ("alert --symbol SPY", "has no alert messages of SPY yet"),
        ("bar --from 2020-01-01", "has them from 2013-10-07T13:30:00Z to"),
        ("bar --from yesterday", "--from must be a date or time"),
        ("bar -o out.xlsx", "must end in .csv or .parquet"),
        ("bar -o nowhere/out.csv", "cannot write nowhere/out.csv: No such file"),
        ("bar --state-dir nowhere", "there is no archive at nowhere"),
    ],
)
def test_a_refusal_names_its_cause_and_keeps_the_old_file(archive, tmp_path, arguments, complaint):
    archive.add([message("bar", "SPY", START)])
    (tmp_path / "old.csv").write_text("kept")
    before = set(tmp_path.iterdir())
    usual = ["export", "--state-dir", str(tmp_path), "-o", "old.csv"]
    with chdir(tmp_path), pytest.raises(VolstreamError, match=re.escape(complaint)) as refusal:
        cli.main([*usual, *arguments.split()], standalone_mode=False)
    assert "\n" not in str(refusal.value)
    assert (tmp_path / "old.csv").read_text() == "kept"
    assert set(tmp_path.iterdir()) == before
