"""The long form of the failure tests: `python -m benchmarks.failures --data DIR`, in 25 minutes.

A scenario raises if the messages differ from those of `replay`.
"""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path

from benchmarks.daily_data import data_folder
from tests.support.mosquitto import Mosquitto
from tests.support.scenarios import kill_repeatedly, outlast_downtime, upset_a_cluster

BROKERS = ("Mosquitto", "embedded")


@contextmanager
def place(broker: str = "embedded") -> Iterator[tuple[Path, Mosquitto | None]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Mosquitto.lasting(folder) if broker == "Mosquitto" else nullcontext() as running:
            yield folder, running


def downtime(broker: str) -> str:
    with place(broker) as (folder, running):
        sent, on_bars, late = outlast_downtime(folder, running, block_seconds=100, downtime=600)
    return f"{broker}: after ten minutes down, {on_bars} of {sent} ticks on bars, {late:.0f} late"


def main() -> None:
    ticks = data_folder(__doc__) / "ticks"
    files = [ticks / f"{name}_2013-10_trades.csv.gz" for name in ("spy", "ibm", "bac")]
    with ThreadPoolExecutor() as pool:
        idle = pool.map(downtime, BROKERS)
        for broker in BROKERS:
            with place(broker) as (folder, running):
                hits, messages = kill_repeatedly(folder, files, running, 20, speed=2500, seed=20)
            print(
                f"{broker}: {hits} of 20 kills in mid-stream, {messages} messages equal", flush=True
            )
        for server in range(3):
            with place() as (folder, _):
                takeovers, flowed = upset_a_cluster(folder, files, speed=3000, victim=server)
            print(
                f"cluster without server {server}: messages equal, ticks flowing: {flowed}, "
                f"takeovers in {takeovers[0]:.1f} and {takeovers[1]:.1f} s",
                flush=True,
            )
        print(*idle, sep="\n")


if __name__ == "__main__":
    main()
