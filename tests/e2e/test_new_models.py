"""The recipe of docs/architecture.md: a new model is its own file and one line of the table."""

import csv
import json
import re
import shutil
import tarfile
from pathlib import Path

from tests.compatibility.store_folder import CALENDAR
from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.processes import volstream, wait_until

ROOT = Path(__file__).parents[2]
LINES = """
from tests.support.toy_models import ToyDailySettings, ToySettings, ToyState
MODELS = (
    ModelSpec("toy", "tests.support.toy_models:Toy", ToySettings, ToyState),
    ModelSpec("toy_daily", "tests.support.toy_models:ToyDaily", ToyDailySettings, ToyState, "fit"),
"""


def test_one_line_each_adds_a_block_model_and_a_daily_model(tmp_path, monkeypatch):
    daemon_copy = shutil.copytree(ROOT / "daemon", tmp_path / "source" / "volstream" / "daemon")
    table = daemon_copy / "engine" / "models.py"
    table.write_text(table.read_text().replace("\nMODELS = (\n", LINES))
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path / 'source'}:{ROOT}")
    with tarfile.open(ROOT / "tests" / "compatibility" / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    header, *rows = (tmp_path / "rest.csv").read_text().splitlines(keepends=True)
    (tmp_path / "first.csv").write_text("".join([header, *rows[:300]]))
    (tmp_path / "second.csv").write_text("".join([header, *rows[300:]]))
    daemon = Daemon(tmp_path, *CALENDAR, *settings("toy.weight=10", "toy_daily.weight=2"))

    with daemon:
        volstream("publish", tmp_path / "first.csv", "--broker", daemon.broker_url, "--keep-open")
        wait_until(lambda: re.search("nothing for toy,.* cold", daemon.log), "the notice")
        daemon.stop()
    with daemon, Subscriber(daemon.broker_port) as subscriber:
        volstream("publish", tmp_path / "second.csv", "--broker", daemon.broker_url)
        wait_until(lambda: not daemon.metric("volstream_queue_depth"), "the queues to empty")
        assert not daemon.metric("volstream_notices_total", code="model_cold")
        assert daemon.metric("volstream_states_total", type="toy")
        assert {"toy", "toy_daily"} <= set(json.loads(daemon.get("/api/info")[1])["types"])

        def archived(name):
            return json.loads(daemon.get(f"/api/history?type={name}&symbol=A")[1])["messages"]

        toys, days = archived("toy"), archived("tvhar_daily")[-1]["days"]
        bars = len(archived("bar"))
        wait_until(lambda: toys[-1] in subscriber.of_type("toy"), "the last block")
        wait_until(lambda: archived("toy_daily")[-1] in subscriber.of_type("toy_daily"), "the fit")
        assert archived("toy_daily")[-1]["count"] == 2 * days

    counts = [toy["count"] for toy in toys]
    # It started cold at the journal's first block, and the restart did not break its count.
    assert counts == list(range(counts[0], counts[-1] + 1, 10))
    assert counts[-1] < 10 * bars
    exported = volstream("export", "toy", "--symbol", "A", "--state-dir", daemon.state_dir).stdout
    assert [int(row["count"]) for row in csv.DictReader(exported.splitlines())] == counts
