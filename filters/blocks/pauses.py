"""Pauses that a market makes and its calendar lacks: a lunch break, or a daily halt."""

import datetime as dt
from collections import Counter

from volstream.filters.core.state import Stateful, Stored

# Three of four: an outage must strike the same time three times to pass for a pause, and one
# half day does not undo what was learned.
REPEATS, RECENT = 3, 4
LONGEST_SHARE = 0.5  # of a session; a feed that is mostly away does not measure the day

_Runs = list[tuple[int, int]]  # of block numbers, each `[first, end)`


class DailyPauses(Stateful):
    """Learns which blocks one symbol misses every day, or every week as on Fridays in Jakarta."""

    _missed: Stored[list[tuple[str, _Runs]]]  # by session date; the open session is last

    def __init__(self) -> None:
        self._missed = []
        self._usual: set[int] | None = None

    def count_usual(self, date: str, session_blocks: int, missed: range) -> int:
        """Note the blocks just found missing, if any. Says how many earlier sessions foretold."""
        if not self._missed or self._missed[-1][0] != date:
            self._missed = [*self._missed[-7 * RECENT :], (date, [])]
            self._usual = None
        if not missed:
            return 0
        runs = self._missed[-1][1]
        first = runs.pop()[0] if runs and runs[-1][1] == missed.start else missed.start
        runs.append((first, missed.stop))
        return self.count_foretold(session_blocks, missed)

    def count_foretold(self, session_blocks: int, numbers: range) -> int:
        """How many of these blocks of the open session the earlier sessions have missed."""
        if not self._missed:
            return 0
        if self._usual is None:
            earlier, weekday = self._missed[:-1], _weekday(self._missed[-1][0])
            daily = _recurring([runs for _, runs in earlier])
            weekly = _recurring([runs for day, runs in earlier if _weekday(day) == weekday])
            self._usual = daily | weekly
        if len(self._usual) > LONGEST_SHARE * session_blocks:
            return 0
        return len(self._usual.intersection(numbers))


def _recurring(sessions: list[_Runs]) -> set[int]:
    times: Counter[int] = Counter()
    for runs in sessions[-RECENT:]:
        times.update({number for run in runs for number in range(*run)})
    return {number for number, count in times.items() if count >= REPEATS}


def _weekday(date: str) -> int:
    return dt.date.fromisoformat(date).weekday()
