"""`replay` of the SPY file as a whole process, beside a pandas script for the blocks alone."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.table import SPY, Row, quickest
from tests.support.processes import VOLSTREAM


def output_of(*command: object) -> list[bytes]:
    return subprocess.run(
        list(map(str, command)), capture_output=True, check=True
    ).stdout.splitlines()


def rows(data: Path, folder: Path) -> Iterator[Row]:
    replay = (*VOLSTREAM, "replay", data / SPY)
    script = (sys.executable, "-P", Path(__file__).with_name("pandas_blocks.py"), data / SPY)
    unguarded = map(json.loads, output_of(*replay, "--set", "cleaning.spike_guard=false"))
    bars = [message["rv"] for message in unguarded if message["type"] == "bar"]
    np.testing.assert_allclose(bars, list(map(float, output_of(*script))), rtol=1e-9)
    ours, pandas = quickest(lambda: output_of(*replay), lambda: output_of(*script), rounds=5)
    yield Row(
        "`replay` of SPY, whole process, all models",
        f"{ours:.2f} s",
        f"pandas, blocks alone, {pandas:.2f} s",
        f"{pandas / ours:.2f}x",
    )
