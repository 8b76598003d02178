"""`replay` of silver quotes: a quarter, and the year beside a polars script for the daily RV."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pyarrow import parquet

from benchmarks.speed.replay import output_of
from benchmarks.speed.table import Row, quickest
from tests.support.processes import VOLSTREAM

SILVER = "ticks/xagusd_2013_quotes.parquet"
REPLAY = (*VOLSTREAM, "replay", "--calendar", "FX")


def replay_to_file(quotes: Path) -> None:
    with quotes.with_suffix(".jsonl").open("wb") as file:
        subprocess.run((*REPLAY, quotes), stdout=file, stderr=subprocess.PIPE, check=True)


def variances(lines: list[bytes], message_type: str, key: str) -> dict[str, float]:
    messages = (fields for fields in map(json.loads, lines) if fields["type"] == message_type)
    return {fields[key]: fields["rv"] for fields in messages if fields["rv"] is not None}


def quarter(year: Path, folder: Path) -> Row:
    quotes = parquet.read_table(year)
    parquet.write_table(quotes[: len(quotes) // 4], path := folder / "quarter.parquet")
    (seconds,) = quickest(partial(replay_to_file, path), rounds=3)
    return Row("`replay` of a quarter of silver, all messages", f"{seconds:.2f} s")


def days_of_the_year(year: Path) -> Row:
    replay = partial(output_of, *REPLAY, year, "--types", "daily,tvhar_daily")
    script = partial(
        output_of, sys.executable, "-P", Path(__file__).with_name("polars_daily.py"), year
    )
    own = variances(replay(), "daily", "session")
    plain = {day["session"]: day["rv"] for day in map(json.loads, script())}
    # The script takes the last quote where volstream takes the last second's median, and leaves
    # out each day's first five minutes.
    differences = np.abs(np.log([rv / plain[day] for day, rv in own.items() if plain[day]]))
    assert len(differences) > 250
    assert np.median(differences) < 0.02
    ours, polars = quickest(replay, script, rounds=4)
    return Row(
        "The year, `--types daily,tvhar_daily`",
        f"{ours:.2f} s",
        f"polars, the daily RV alone, {polars:.2f} s",
        f"{ours / polars:.1f}x its time",
    )


def rows(data: Path, folder: Path) -> Iterator[Row]:
    yield quarter(data / SILVER, folder)
    yield days_of_the_year(data / SILVER)
