import json
import tarfile
from pathlib import Path

import pytest

from tests.compatibility.store_folder import CALENDAR
from tests.support.daemon import Daemon, replayed
from tests.support.processes import volstream, wait_until
from volstream.daemon.store.packing import FORMAT_VERSION


def flat(value, path="", close=float):
    if isinstance(value, dict | list):
        pairs = value.items() if isinstance(value, dict) else enumerate(value)
        return {
            k: v for key, inner in pairs for k, v in flat(inner, f"{path}/{key}", close).items()
        }
    return {path: close(value) if isinstance(value, float) else value}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_folder_goes_on_as_if_it_had_never_stopped(tmp_path, version):
    with tarfile.open(Path(__file__).with_name(f"format-{version}.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    whole = replayed(tmp_path / "all.csv", "--history", tmp_path / "history.csv", *CALENDAR)
    expected = sorted(map(json.loads, whole), key=lambda m: (m["time"], m["symbol"]))

    with Daemon(tmp_path, *CALENDAR) as daemon:
        volstream("publish", tmp_path / "rest.csv", "--broker", daemon.broker_url)
        wait_until(lambda: not daemon.metric("volstream_queue_depth"), "the queues to empty")
        for name in ("bar", "daily", "heston", "tvhar", "tvhar_daily"):
            archived = json.loads(daemon.get(f"/api/history?type={name}")[1])["messages"]
            archived.sort(key=lambda m: (m["time"], m["symbol"]))
            wanted = [message for message in expected if message["type"] == name]
            assert [m["time"] for m in archived] == [m["time"] for m in wanted]
            assert flat(archived[-2:]) == flat(wanted[-2:], close=pytest.approx)
