"""`replay` of simulated symbols in one file, beside the same command kept to one process."""

import hashlib
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.table import Row, quickest
from tests.support.processes import VOLSTREAM, volstream

SYMBOLS, SESSIONS, TICKS_A_SECOND = 20, 10, 0.5
IN_ONE_PROCESS = (
    "from volstream.daemon.offline import children; children.usable_cores = lambda: 1;"
    "from volstream.daemon.cli.main import main; main()"
)


def rows(data: Path, folder: Path) -> Iterator[Row]:
    path, outputs = folder / "ticks.csv", set()
    size = "--symbols", SYMBOLS, "--sessions", SESSIONS, "--tick-rate", TICKS_A_SECOND
    volstream("simulate", *size, "--output", path)

    def digest_of(*command: str) -> None:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen([*command, "replay", path], **pipes) as process:
            outputs.add(
                (hashlib.file_digest(process.stdout, "sha1").digest(), process.stderr.read())
            )
        assert not process.returncode

    ours, alone = quickest(
        lambda: digest_of(*VOLSTREAM),
        lambda: digest_of(sys.executable, "-c", IN_ONE_PROCESS),
        rounds=2,
    )
    assert len(outputs) == 1
    yield Row(
        f"`replay` of {SYMBOLS} simulated symbols for {SESSIONS} sessions, all messages",
        f"{ours:.1f} s",
        f"one process, {alone:.1f} s",
        f"{alone / ours:.1f}x",
    )
