"""The speed table: `python -m benchmarks --data DIR [NAME...]`. It wants a quiet machine."""

import argparse
import compileall
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

ROOT, PARTS = Path(__file__).resolve().parents[1], ("daemon", "feeds", "filters")
NAMES = (
    *("blocks", "replay", "silver", "symbols", "update", "market", "events", "basket"),
    *("ingest", "burst", "warming", "latency", "startup", "dashboard"),
)


def stolen_seconds() -> float:
    """For which a virtual machine's host has kept a core waiting, on average."""
    return getattr(psutil.cpu_times(), "steal", 0.0) / os.cpu_count()


def unpacked(commit: str, folder: Path) -> dict[str, str]:
    """That commit, with any benchmark that it lacks. Returns the environment that imports it."""
    subprocess.run(("git", "clone", "--quiet", "--no-checkout", ROOT, folder), check=True)
    subprocess.run(("git", "checkout", "--quiet", commit), cwd=folder, check=True)
    for script in (ROOT / "benchmarks" / "speed").glob("*.py"):
        if not (theirs := folder / script.relative_to(ROOT)).exists():
            shutil.copy(script, theirs)
    (folder / "source" / "volstream").mkdir(parents=True)
    for part in PARTS:
        (folder / "source" / "volstream" / part).symlink_to(folder / part)
    compileall.compile_dir(folder / "source", quiet=1)
    environment = os.environ | {"PYTHONPATH": f"{folder / 'source'}:{folder}"}
    compiling = "from volstream.daemon.engine.engine import Engine; Engine().warm_up()"
    subprocess.run((sys.executable, "-c", compiling), env=environment, cwd=folder, check=True)
    return environment


def rows_of(name: str, data: Path, environment: dict[str, str], folder: Path) -> list[str]:
    """In a process of its own. A row's cells beyond the fourth are left out."""
    program = (
        f"import sys, pathlib, benchmarks.speed.{name} as own;"
        "print(*own.rows(*map(pathlib.Path, sys.argv[1:])), sep='\\n')"
    )
    with tempfile.TemporaryDirectory() as scratch:
        command = sys.executable, "-c", program, data.resolve(), scratch
        printed = subprocess.check_output(command, env=environment, cwd=folder, text=True)
    return ["|".join([*row.split("|")[:5], ""]) for row in printed.splitlines()]


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(description=__doc__)
    default = os.environ.get("MARKET_DATA_DIR")
    parser.add_argument("--data", type=Path, default=default, required=default is None)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    parser.add_argument("--beside", metavar="COMMIT", help="Run each on this commit too.")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}")
    for part in PARTS:  # as pip does on installing
        compileall.compile_dir(ROOT / part, quiet=1)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | volstream | Beside | Result |\n|---|---|---|---|")
    stolen = {}
    with tempfile.TemporaryDirectory() as other:
        theirs = options.beside and unpacked(options.beside, Path(other))
        for name in options.names or NAMES:
            started, before = time.monotonic(), stolen_seconds()
            print(*rows_of(name, options.data, dict(os.environ), ROOT), sep="\n", flush=True)
            for row in rows_of(name, options.data, theirs, Path(other)) if theirs else ():
                print(f"| At {options.beside}:{row[1:]}", flush=True)
            stolen[name] = (stolen_seconds() - before) / (time.monotonic() - started)
    print("\nTime lost to the host:", ", ".join(f"{n} {share:.0%}" for n, share in stolen.items()))


if __name__ == "__main__":
    main()
