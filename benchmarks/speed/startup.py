"""From starting the process until /readyz answers 200, with the kernels cached; and `--help`."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.table import Row, quickest
from benchmarks.speed.warm import write_warm_state
from tests.support.daemon import Daemon
from tests.support.processes import volstream


def seconds_to_ready(folder: Path, symbols: int) -> float:
    best = float("inf")
    with Daemon(folder) as daemon:
        for _ in range(3):
            daemon.stop()
            best = min(best, *quickest(daemon.start, rounds=1))
            assert daemon.metric("volstream_symbols") == symbols
    return best


def rows(data: Path, folder: Path) -> Iterator[Row]:
    write_warm_state(folder / "warm" / "state", 1000)
    for work, seconds in (
        ("Start to ready, with the embedded broker", seconds_to_ready(folder / "empty", 0)),
        ("The same with 1,000 warm symbols", seconds_to_ready(folder / "warm", 1000)),
        ("`--help`", *quickest(lambda: volstream("--help"), rounds=5)),
    ):
        yield Row(work, f"{seconds:.2f} s")
