"""Warming 50 and 500 symbols from a year of minute bars each, as a whole process with its children.

Every symbol has the S&P 500 CFD's bars of 2019, in New York's regular hours.
"""

import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.speed.table import Row
from volstream.daemon.offline.children import usable_cores
from volstream.daemon.offline.history import load_history
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.packing import pack

BARS = "minute/spxusd_2018-2019_ohlc.parquet"
FEW, MANY = 50, 500


def year_of_bars(data: Path) -> pa.Table:
    bars = pd.read_parquet(data / BARS).drop(columns="symbol")
    local = pd.DatetimeIndex(pd.to_datetime(bars["time"], unit="ms", utc=True))
    local = local.tz_convert("America/New_York")
    minute = 60 * local.hour + local.minute
    regular = (local.year == 2019) & (minute >= 9 * 60 + 30) & (minute < 16 * 60)
    return pa.Table.from_pandas(bars[regular], preserve_index=False)


def write_files(bars: pa.Table, names: Sequence[str], folder: Path) -> None:
    for name in names:
        named = bars.append_column("symbol", pa.repeat(name, len(bars)))
        pq.write_table(named, folder / f"{name}.parquet")


def learn(folder: Path, symbols: int) -> None:
    """As `volstream run --history` does. Every symbol must have learned the same, a year of it."""
    flags = {"history.file": str(folder), "history.bar_stamp": "start"}
    cache = folder.with_suffix(".cache")
    history = load_history(load_settings(flags=flags), cache=cache, cores=usable_cores())
    assert len(history) == symbols
    assert len({hash(pack((own.days.snapshot(), *own[1:]))) for own in history.values()}) == 1
    assert len(history["S0"].days) > 240


def measured(folder: Path, symbols: int) -> tuple[float, float]:
    """Seconds, and the peak of the processes' resident MB together, sampled ten times a second."""
    command = [sys.executable, "-m", "benchmarks.speed.warming", folder, str(symbols)]
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(command) as process:
        parent = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in [parent, *parent.children()]))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"warming from {folder} failed")
    return time.perf_counter() - started, peak / 1e6


def rows(data: Path, folder: Path) -> Iterator[Row]:
    bars = year_of_bars(data)
    figures = []
    for count in (2, FEW, MANY):  # the first fills numba's cache
        (own := folder / str(count)).mkdir()
        write_files(bars, [f"S{number}" for number in range(count)], own)
        figures.append(measured(own, count))
    _, (few_seconds, few_peak), (seconds, peak) = figures
    yield Row(
        f"Warming {MANY} symbols from a year of minute bars each",
        f"{seconds:.0f} s, {peak:.0f} MB",
        f"{FEW} symbols, {few_seconds:.0f} s, {few_peak:.0f} MB",
        f"{seconds / few_seconds:.1f}x the time, {peak / few_peak:.1f}x the memory",
    )


if __name__ == "__main__":
    learn(Path(sys.argv[1]), int(sys.argv[2]))
