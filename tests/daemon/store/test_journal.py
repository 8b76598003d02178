import random
import shutil

import numpy as np
import pytest

from volstream.daemon.store.entries import Entry
from volstream.daemon.store.journal import Journal
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Ticks


def fill(journal, entries):
    for position in range(1, entries + 1):
        ticks = Ticks.of("A", np.random.default_rng(0).integers(2**60, size=900), float(position))
        journal.append(Entry(position, 0, ticks), {"last": position}, bytes([position]))


@pytest.mark.parametrize("seed", range(12))
def test_a_torn_tail_leaves_whole_entries_with_their_metadata(tmp_path, seed):
    crashed, chance = tmp_path / "crashed", random.Random(seed)
    crashed.mkdir()
    with Journal(tmp_path) as journal:
        fill(journal, 20)
        for path in tmp_path.glob("journal.*"):
            shutil.copy(path, crashed)
    log = crashed / "journal.sqlite-wal"
    content = log.read_bytes()
    kept = chance.randrange(len(content) // 2, len(content))
    log.write_bytes(content[:kept] + chance.randbytes(chance.choice([0, len(content) - kept])))

    with Journal(crashed) as journal:
        prices = [set(entry.ticks.rows["price"]) for entry in journal.entries_after(0)]
        assert 5 < len(prices) < 20
        assert prices == [{position + 1} for position in range(len(prices))]
        assert journal.metadata() == {"last": len(prices)}
        assert journal.latest_fingerprints(2) == bytes([len(prices) - 1, len(prices)])


def test_a_changed_byte_in_an_entry_is_found(tmp_path):
    with Journal(tmp_path) as journal:
        journal.append(Entry(1, 0, Ticks.of("SYMBOL", [1], 1.0)), {})
    journal.path.write_bytes(journal.path.read_bytes().replace(b"SYMBOL", b"SYMBOM"))
    with Journal(tmp_path) as journal, pytest.raises(VolstreamError, match="is damaged"):
        list(journal.entries_after(0))


def test_trimming_stops_at_the_position(tmp_path):
    with Journal(tmp_path) as journal:
        fill(journal, 9)
        assert [journal.trim(7, at_most=5) for _ in range(3)] == [True, True, False]
        assert [entry.position for entry in journal.entries_after(0)] == [8, 9]
