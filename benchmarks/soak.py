"""Memory and disk of a real daemon over a simulated year, and at ten times SPY's tick rate."""

import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.daily_data import print_table
from tests.support.daemon import Daemon
from tests.support.processes import VOLSTREAM, volstream

SYMBOLS = ("A", "B")
# A title, sessions, ticks a second for each symbol (SPY had 16 in October 2013), and the speed.
RUNS = (("A year", 252, 2, "30000"), ("Ten times the tick rate", 24, 160, "max"))
PARTS = 6


def megabytes(daemon: Daemon) -> list[float]:
    """The daemon's memory, its broker's, and the state folder."""
    process = psutil.Process(daemon.process.pid)
    (broker,) = (child for child in process.children() if child.name() == "nats-server")
    sizes = (process.memory_info().rss, broker.memory_info().rss)
    return [size / 1e6 for size in (*sizes, daemon.metric("volstream_state_bytes"))]


def soak(folder: Path, sessions: int, rate: float, speed: str) -> list[list[str]]:
    history = folder / "history.csv"
    volstream("simulate", *SYMBOLS, "--sessions", 0, "--history", history)
    rows, peaks, closed = [], [0.0] * 3, 0.0
    with Daemon(folder, "--history", history) as daemon:
        market = [*SYMBOLS, "--sessions", str(sessions), "--tick-rate", str(rate), "--speed", speed]
        with subprocess.Popen(
            [*VOLSTREAM, "simulate", *market, "--broker", daemon.broker_url]
        ) as feed:
            while closed < sessions:
                assert feed.poll() in (None, 0)
                time.sleep(0.5)
                peaks = list(map(max, peaks, megabytes(daemon)))
                closed = daemon.metric("volstream_states_total", type="daily") / len(SYMBOLS)
                if closed >= sessions * (len(rows) + 1) / PARTS:
                    ticks = daemon.metric("volstream_ticks_taken_total") / 1e6
                    rows.append(
                        [f"{closed:.0f}", f"{ticks:.0f}", *(f"{peak:.0f}" for peak in peaks)]
                    )
                    peaks = [0.0] * 3
        assert not daemon.metric("volstream_errors_total") + daemon.metric("volstream_gaps_total")
    return rows


def main() -> None:
    headers = ["Sessions", "Ticks, M", "Daemon, MB", "Broker, MB", "Disk, MB"]
    for title, sessions, rate, speed in RUNS:
        with tempfile.TemporaryDirectory() as folder:
            rows = soak(Path(folder), sessions, rate, speed)
        print_table(f"{title}: the peak since the row before", headers, rows)


if __name__ == "__main__":
    main()
