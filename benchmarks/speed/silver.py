"""`replay` of silver quotes as whole processes: a quarter beside the first release, and the year
beside a polars script for the daily realized variance alone."""

import compileall
import json
import os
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
RELEASE = "4866b70"
REPLAY = (*VOLSTREAM, "replay", "--calendar", "FX")
QUOTES_COMPARED = 300_000


def unpack_release(folder: Path) -> dict[str, str]:
    """Returns the environment in which this Python imports it as `volstream`."""
    command = ("git", "archive", "--prefix=volstream/", RELEASE, "daemon", "feeds", "filters")
    archive = subprocess.check_output(command, cwd=Path(__file__).parents[2])
    subprocess.run(("tar", "-x", "-C", folder), input=archive, check=True)
    compileall.compile_dir(folder / "volstream", quiet=1)
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    where = (sys.executable, "-c", "import volstream.daemon as found; print(found.__file__)")
    assert subprocess.check_output(where, env=environment, text=True).startswith(str(folder))
    return environment


def replay_to_file(quotes: Path, *options: str, env: dict[str, str] | None = None) -> Path:
    with (printed := quotes.with_suffix(".jsonl")).open("wb") as file:
        command = (*REPLAY, quotes, *options)
        subprocess.run(command, stdout=file, stderr=subprocess.PIPE, env=env, check=True)
    return printed


def variances(lines: list[bytes], message_type: str, key: str) -> dict[str, float]:
    messages = (fields for fields in map(json.loads, lines) if fields["type"] == message_type)
    return {fields[key]: fields["rv"] for fields in messages if fields["rv"] is not None}


def quarter(year: Path, folder: Path) -> Row:
    released, quotes = unpack_release(folder), parquet.read_table(year)
    parquet.write_table(quotes[:QUOTES_COMPARED], start := folder / "start.parquet")
    parquet.write_table(quotes[: len(quotes) // 4], path := folder / "quarter.parquet")
    # This also compiles each side's kernels. The guards differ, and so are left out.
    unguarded = partial(replay_to_file, start, "--set", "cleaning.spike_guard=false")
    now, then = (
        variances(unguarded(env=env).read_bytes().splitlines(), "bar", "time")
        for env in (None, released)
    )
    assert now.keys() == then.keys()
    np.testing.assert_allclose(list(now.values()), list(then.values()), rtol=1e-9)
    run = partial(replay_to_file, path)
    ours, theirs = quickest(run, partial(run, env=released), rounds=2)
    return Row(
        "`replay` of a quarter of silver, all messages",
        f"{ours:.2f} s",
        f"commit {RELEASE}, {theirs:.2f} s",
        f"{theirs / ours:.2f}x",
        "2.5x",
        theirs >= 2.5 * ours,
    )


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
        "within 5x",
        ours <= 5 * polars,
    )


def rows(data: Path, folder: Path) -> Iterator[Row]:
    yield quarter(data / SILVER, folder)
    yield days_of_the_year(data / SILVER)
