"""The speed table: `python -m benchmarks --data DIR [NAME...]`. It wants a quiet machine."""

import argparse
import compileall
import importlib
import os
import platform
import tempfile
import time
from pathlib import Path

import psutil

NAMES = (
    *("blocks", "replay", "silver", "symbols", "update"),
    *("ingest", "burst", "warming", "latency", "startup"),
)


def stolen_seconds() -> float:
    """For which a virtual machine's host has kept a core waiting, on average."""
    return getattr(psutil.cpu_times(), "steal", 0.0) / os.cpu_count()


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(description=__doc__)
    default = os.environ.get("MARKET_DATA_DIR")
    parser.add_argument("--data", type=Path, default=default, required=default is None)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}")
    for part in ("daemon", "feeds", "filters"):  # as pip does on installing
        compileall.compile_dir(Path(__file__).parents[1] / part, quiet=1)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | volstream | Beside | Result | Target |\n|---|---|---|---|---|")
    stolen = {}
    for name in options.names or NAMES:
        started, before = time.monotonic(), stolen_seconds()
        module = importlib.import_module(f"benchmarks.speed.{name}")
        with tempfile.TemporaryDirectory() as folder:
            for row in module.rows(options.data, Path(folder)):
                print(row, flush=True)
        stolen[name] = (stolen_seconds() - before) / (time.monotonic() - started)
    print("\nTime lost to the host:", ", ".join(f"{n} {share:.0%}" for n, share in stolen.items()))


if __name__ == "__main__":
    main()
