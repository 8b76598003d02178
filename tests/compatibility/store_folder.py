"""Stores a state folder of today's format: `python -m tests.compatibility.store_folder`.

Run it once for each new format, and never again for one that has been released. The folder is
that of a killed daemon: two checkpoints, a journal beyond them, and an archive. All is simulated.
"""

import json
import shutil
import tarfile
import tempfile
from pathlib import Path

from tests.compatibility.continuation import PLAIN_BLOCKS, UNCORRECTED, last_of_each, record
from tests.support.daemon import Daemon
from tests.support.processes import volstream, wait_until
from volstream.daemon.store.journal import Journal
from volstream.daemon.store.packing import FORMAT_VERSION

CALENDAR = ("--calendar", "10:00-12:00 UTC")
TYPES = ("bar", "daily", "heston", "tvhar", "tvhar_daily")
CUTS = (0, 1500, 2400, 3100, None)  # rows; the last part is left for the test to send


def store(folder):
    kept = folder / "kept"
    kept.mkdir()
    market = ("A", "B/C", "--sessions", 3, "--tick-rate", 0.1, "--history-days", 300, *CALENDAR)
    volstream("simulate", *market, "-o", kept / "all.csv", "--history", kept / "history.csv")
    header, *rows = (kept / "all.csv").read_text().splitlines(keepends=True)
    daemon = Daemon(folder, *CALENDAR, "--history", kept / "history.csv")
    for part in range(4):
        (kept / "rest.csv").write_text("".join([header, *rows[CUTS[part] : CUTS[part + 1]]]))
        if part < 3:
            with daemon:
                volstream(
                    "publish", kept / "rest.csv", "--broker", daemon.broker_url, "--keep-open"
                )
                wait_until(
                    lambda: not daemon.metric("volstream_queue_depth"), "the queues to empty"
                )
                if part < 2:
                    daemon.stop()
    shutil.copytree(daemon.state_dir, kept / "state", ignore=shutil.ignore_patterns("broker"))
    with Journal(kept / "state") as journal:
        journal.note({"origin": None})  # or a copy would pass for a restored backup, with a gap
    with tarfile.open(
        Path(__file__).with_name(f"format-{FORMAT_VERSION}.tar.xz"), "x:xz"
    ) as archive:
        for path in sorted(kept.iterdir()):
            archive.add(path, path.name)


def go_on(folder, version, *arguments):
    """Open the stored folder, send the rest of its ticks, and return all that is archived."""
    with tarfile.open(Path(__file__).with_name(f"format-{version}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    with Daemon(folder, *CALENDAR, *arguments) as daemon:
        volstream("publish", folder / "rest.csv", "--broker", daemon.broker_url)
        wait_until(lambda: not daemon.metric("volstream_queue_depth"), "the queues to empty")
        pages = [json.loads(daemon.get(f"/api/history?type={name}")[1]) for name in TYPES]
    return [message for page in pages for message in page["messages"]]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        store(Path(first))
        archived = go_on(Path(second), FORMAT_VERSION, *UNCORRECTED, *PLAIN_BLOCKS)
        record(f"format-{FORMAT_VERSION}", last_of_each(archived))
