import json

import pytest

from tests.compatibility.continuation import (
    PLAIN_BLOCKS,
    UNCORRECTED,
    assert_as_recorded,
    last_of_each,
)
from tests.compatibility.store_folder import CALENDAR, TYPES, go_on
from tests.support.daemon import replayed
from volstream.daemon.store.packing import FORMAT_VERSION

pytestmark = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))


def test_a_stored_folder_goes_on_as_under_the_release_that_wrote_it(tmp_path, version):
    archived = go_on(tmp_path, version, *UNCORRECTED, *PLAIN_BLOCKS)
    assert_as_recorded(f"format-{version}", last_of_each(archived))


def test_a_stored_folder_goes_on_as_if_it_had_never_stopped(tmp_path, version):
    """Today's cleaning differs from that of the stored past, so levels are only near."""
    archived = go_on(tmp_path, version)
    lines = replayed(tmp_path / "all.csv", "--history", tmp_path / "history.csv", *CALENDAR)
    whole = [message for message in map(json.loads, lines) if message["type"] in TYPES]

    def standing(messages):
        return sorted(
            (m["type"], m["symbol"], m["time"], m.get("ticks"), m.get("blocks"), m.get("days"))
            for m in messages
        )

    assert standing(archived) == standing(whole)
    for key in ("tvhar A", "tvhar B/C"):
        got, wanted = last_of_each(archived)[key], last_of_each(whole)[key]
        for part in ("daily", "ensemble", "intraday"):
            assert got[part]["level"] == pytest.approx(wanted[part]["level"], rel=0.2)
