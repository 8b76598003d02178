import json

from volstream.daemon.store.folder import StateFolder
from volstream.daemon.store.packing import FORMAT_VERSION, pack, unpack
from volstream.daemon.store.rows import LastSeen, StoredMessage, SymbolRow


def test_a_row_of_format_1_is_read_and_written_again_by_name():
    old = {"symbol": "A", "position": 7, "engine": {}, "fits": [], "heard": [1, 2, True]}
    row = SymbolRow.unpacked(pack(old | {"latest": [["alert", "A", 3, b"{}", "jump"]]}))
    latest = [StoredMessage("alert", 3, b"{}", "jump")]
    assert row == SymbolRow("A", {}, 7, LastSeen(1, 2, True), latest)
    assert unpack(row.packed())["last_seen"].items() >= {"at": 1, "newest": 2, "live": True}.items()
    assert SymbolRow.unpacked(row.packed()) == row


def test_a_missing_field_takes_its_default_and_an_unknown_one_is_ignored():
    stored = {"symbol": "A", "engine": {}, "last_seen": {"newest": 2, "retired": 1}}
    assert SymbolRow.unpacked(pack(stored)) == SymbolRow("A", {}, last_seen=LastSeen(newest=2))


def test_the_marker_is_raised_only_when_asked_and_keeps_the_session(tmp_path):
    marker = tmp_path / "state.json"
    marker.write_text('{"format": 1, "id": "abc"}')
    with StateFolder(tmp_path) as folder:
        assert json.loads(marker.read_text())["format"] == 1
        folder.raise_format()
    assert json.loads(marker.read_text()) == {"format": FORMAT_VERSION, "id": "abc"}
