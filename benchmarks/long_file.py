"""Time and memory of `replay` on the SPY sample and on ten times as much.

    python -m benchmarks.long_file --data DIR

The long file repeats the sample's week over ten full weeks of New York summer time.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.daily_data import data_folder, print_table

SAMPLE = "ticks/spy_2013-10_trades.csv.gz"
# Counted from the sample's own week. Week -5 has Labor Day.
WEEKS = (-7, -6, -4, -3, -2, -1, 0, 1, 2, 3)
ROUNDS = 3
WEEK_MS = 7 * 86_400_000


def write_weeks(sample: Path, target: Path, weeks: tuple[int, ...]) -> int:
    """Returns the number of rows. Works line by line: a child starts with its parent's memory."""
    count = 0
    with gzip.open(target, "wb", compresslevel=1) as out:
        for week in weeks:
            shift = week * WEEK_MS
            with gzip.open(sample) as lines:
                header = next(lines)
                out.write(b"" if count else header)
                while rows := lines.readlines(1 << 20):
                    out.write(b"".join(b"%d%s" % (int(row[:13]) + shift, row[13:]) for row in rows))
                    count += len(rows)
    return count


def replay(path: Path) -> tuple[float, float, float, int]:
    """Wall seconds, CPU seconds and peak MB of a whole process, and the days that it printed."""
    command = [Path(sys.executable).with_name("volstream"), "replay", path]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        days = sum(b'"type":"daily"' in line[:80] for line in process.stdout or ())
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"volstream replay {path} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes, days


def main() -> None:
    sample = data_folder(__doc__) / SAMPLE
    table = []
    with tempfile.TemporaryDirectory() as folder:
        for weeks in ((0,), WEEKS):
            path = Path(folder, "ticks.csv.gz")
            rows = write_weeks(sample, path, weeks)
            wall, cpu, peak, days = min(replay(path) for _ in range(ROUNDS))
            if days != 5 * len(weeks):
                raise SystemExit(f"{days} sessions were replayed, not {5 * len(weeks)}")
            table.append([f"{rows:,}", str(days), f"{wall:.1f}", f"{cpu:.1f}", f"{peak:.0f}"])
    headers = ["Rows", "Sessions", "Wall, s", "CPU, s", "Peak memory, MB"]
    print_table(f"`volstream replay`, the quickest of {ROUNDS} runs", headers, table)


if __name__ == "__main__":
    main()
