"""Telling a person which rows of a file were not used."""

from collections import Counter
from collections.abc import Mapping
from typing import Self

from volstream.daemon.cli.terminal import say
from volstream.feeds.files.options import DOUBTFUL, FILTERED, BadRow, Inferred

SHOWN = 10


class RowReport:
    """An `on_bad_row` that prints the first bad rows at once, and the totals on leaving."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._shown = 0

    def __call__(self, row: BadRow) -> None:
        if row.reason not in DOUBTFUL:
            self.counts[row.reason] += row.rows
        if row.reason not in FILTERED and self._shown < SHOWN:
            self._shown += 1
            say(f"volstream: {row}")

    def inferred(self, reading: Inferred) -> None:
        """An `on_inferred`."""
        say(f"volstream: {reading}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self.counts:
            totals = ", ".join(f"{reason} {count:,}" for reason, count in self.counts.most_common())
            say(f"volstream: left out: {totals}")


def tick_account(counts: Mapping[str, int]) -> str:
    """A line on the engine's counts: ticks taken, and dropped by reason."""
    dropped = (
        f"{count:,} {reason}" for reason, count in counts.items() if count and reason != "taken"
    )
    return f"{counts['taken']:,} ticks taken; dropped: {', '.join(dropped) or 'none'}"
