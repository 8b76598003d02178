"""CPU time to read real trades saved in several ways, beside pandas.

python -m benchmarks.reading --data DIR
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.daily_data import data_folder, print_table
from benchmarks.long_file import SAMPLE
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.ticks import read_ticks

ROWS = 500_000
ZONE = "America/New_York"


def saved_forms(frame: pd.DataFrame, folder: Path) -> dict[str, tuple[Path, Callable[[], object]]]:
    """Each form's file, and how pandas gets the same instants and prices from it."""
    stamps = pd.to_datetime(frame["time"], unit="ms", utc=True)
    local = stamps.dt.tz_convert(ZONE).dt.tz_localize(None)
    packed, iso, european, parquet, lines = (
        folder / name for name in ("a.csv.gz", "b.csv", "c.csv", "d.parquet", "e.jsonl")
    )
    frame.to_csv(packed, index=False, compression={"method": "gzip", "compresslevel": 1})
    frame.assign(time=stamps.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")).to_csv(iso, index=False)
    spelling = "%d.%m.%Y %H:%M:%S.%f"
    frame.assign(time=local).to_csv(
        european, index=False, sep=";", decimal=",", date_format=spelling
    )
    frame.to_parquet(parquet)
    frame.to_json(lines, orient="records", lines=True)

    def read_european() -> object:
        read = pd.read_csv(european, sep=";", decimal=",")
        return pd.to_datetime(read["time"], format=spelling).dt.tz_localize(ZONE)

    return {
        "CSV, gzip, epoch times": (packed, partial(pd.read_csv, packed)),
        "CSV, ISO times": (iso, partial(pd.read_csv, iso, parse_dates=["time"])),
        "CSV, decimal commas, local day-first times": (european, read_european),
        "Parquet": (parquet, partial(pd.read_parquet, parquet)),
        "JSON Lines": (lines, partial(pd.read_json, lines, lines=True)),
    }


def read_all(path: Path) -> None:
    if sum(map(len, read_ticks(path, FileOptions(timezone=ZONE)))) != ROWS:
        raise SystemExit(f"rows of {path.name} were lost")


def million_rows_a_second(work: Callable[[], object]) -> str:
    spent = []
    for _ in range(3):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return f"{ROWS / min(spent) / 1e6:.2f}"


def main() -> None:
    frame = pd.read_csv(data_folder(__doc__) / SAMPLE, nrows=ROWS, usecols=range(4))
    with tempfile.TemporaryDirectory() as folder:
        table = [
            [form, million_rows_a_second(partial(read_all, path)), million_rows_a_second(theirs)]
            for form, (path, theirs) in saved_forms(frame, Path(folder)).items()
        ]
    print_table("Million rows a second of CPU time", ["File", "volstream", "pandas"], table)


if __name__ == "__main__":
    main()
