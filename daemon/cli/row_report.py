"""Telling a person which rows of a file were not used."""

from collections import Counter
from collections.abc import Mapping
from typing import Self

from volstream.daemon.cli.terminal import say
from volstream.daemon.drops import DropsBySymbol
from volstream.feeds.files.options import DOUBTFUL, FILTERED, BadRow, BadTick, Inferred
from volstream.filters.core.errors import VolstreamError

SHOWN = 10  # enough to see what is wrong; the rest are counted
CALENDAR_FIX = "if the market is open at those hours, give --calendar 24/7, FX or an exchange code"


class RowReport:
    """An `on_bad_row` that prints the first bad rows at once, and the totals on leaving."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.by_symbol = DropsBySymbol()
        self._shown = 0
        self._spans: list[str] = []

    def __call__(self, row: BadRow) -> None:
        if row.reason not in DOUBTFUL:
            self.counts[row.reason] += row.rows
            if isinstance(row, BadTick) and row.symbol:
                self.by_symbol.add(row.reason, {row.symbol: row.rows})
        if row.reason not in FILTERED and self._shown < SHOWN:
            self._shown += 1
            say(f"volstream: {row}")

    def inferred(self, reading: Inferred) -> None:
        """An `on_inferred`."""
        self._spans.append(reading.span)
        say(f"volstream: {reading}")

    def nothing_taken(self, counts: Mapping[str, int], verb: str) -> VolstreamError:
        """The error of a run in which the engine took no tick, given its counts."""
        if not any(counts.values()):
            return VolstreamError(f"there is no tick to {verb}")
        cause = "no tick falls within a session" if counts["outside_session"] else "no tick is used"
        return VolstreamError(
            f"{cause} ({tick_account(counts)}). The stamps were read as {'; '.join(self._spans)}. "
            f"If that is wrong, give --timezone or --time-format; {CALENDAR_FIX}"
        )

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
