"""Messages as a folder of tables."""

import pandas as pd
import pytest
from pyarrow import parquet

from tests.support.archives import START, message
from volstream.daemon.archive.export import table
from volstream.daemon.archive.export.folder import write_tables
from volstream.daemon.archive.export.run import export
from volstream.daemon.archive.reader import Selection
from volstream.daemon.archive.writer import Archive
from volstream.daemon.settings.web import ArchiveSettings
from volstream.filters import VolstreamError

MESSAGES = [
    message(name, "SPY", START + n, session="2013-10-07", fit={"level": n / 3} if n > 2 else None)
    for n in range(5)
    for name in ("bar", "heston")
]


@pytest.mark.parametrize("limit", ["ROWS_PER_PART", "BYTES_PER_PART"])
def test_the_tables_are_those_of_export(tmp_path, monkeypatch, limit):
    with Archive(tmp_path / "archive", ArchiveSettings()) as archive:
        archive.add(MESSAGES)
        export(archive.path, Selection("bar"), tmp_path / "exported.parquet")
    expected = parquet.read_table(tmp_path / "exported.parquet")
    monkeypatch.setattr(table, limit, 2)
    folder = tmp_path / "new" / "tables"
    assert write_tables(MESSAGES, ["bar", "alert"], folder) == {"bar": 5, "alert": 0}
    assert sorted(file.name for file in folder.iterdir()) == ["alert.parquet", "bar.parquet"]
    assert parquet.read_table(folder / "bar.parquet") == expected
    assert parquet.read_metadata(folder / "bar.parquet").num_row_groups > 1
    assert table.arrow_table(m for m in MESSAGES if m.type == "bar") == expected
    alerts = pd.read_parquet(folder / "alert.parquet")
    assert alerts.empty
    assert {"time", "symbol", "kind", "state"} <= set(alerts)


@pytest.mark.parametrize("name", ["", "new/tables"])
@pytest.mark.parametrize("error", [VolstreamError, KeyboardInterrupt])
def test_a_failure_leaves_nothing(tmp_path, monkeypatch, name, error):
    def failing():
        yield from MESSAGES
        raise error

    monkeypatch.setattr(table, "ROWS_PER_PART", 2)
    with pytest.raises(error):
        write_tables(failing(), ["bar"], tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_other_files_stay_and_an_earlier_run_is_refused(tmp_path):
    (tmp_path / "notes.txt").touch()
    write_tables(MESSAGES, ["bar"], tmp_path)
    with pytest.raises(VolstreamError, match=r"already holds bar\.parquet"):
        write_tables(MESSAGES, ["heston"], tmp_path)
    with pytest.raises(VolstreamError, match="is a file"):
        write_tables(MESSAGES, ["heston"], tmp_path / "notes.txt")
    with pytest.raises(VolstreamError, match="cannot write"):
        write_tables(MESSAGES, ["heston"], tmp_path / "notes.txt" / "tables")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["bar.parquet", "notes.txt"]
