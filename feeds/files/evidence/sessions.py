"""The sessions' votes on which edge of a bar its stamp marks, and on the stamps' zone."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import tzinfo
from typing import TypeAlias

import numpy as np

from volstream.feeds.calendars import timezone_of, zones
from volstream.feeds.files.frame import Mask, grouped
from volstream.filters.core.base import Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.sessions import Calendar, Session
from volstream.filters.inputs.ticks import LONGEST_BAR, NANOSECONDS, Ticks

CalendarFor: TypeAlias = Callable[[str], Calendar]

_MAJORITY = 0.75  # so that one odd session cannot decide among two or three
_MOST_SESSIONS = 300  # more would add time, and no certainty
_FILLED = 0.9  # of a session's bars. Hong Kong's day is as long as New York's, but for lunch


def voted_edge(ticks: Ticks, flat: Mask, seconds: int, calendar_for: CalendarFor) -> str | None:
    """`start` or `end`. The `flat` bars have one price, as an auction's print does."""
    votes = Counter[str]()
    for session, stamps, rows, is_only in _by_session(ticks, seconds, calendar_for):
        first, last, opens, closes = stamps[0], stamps[-1], session.open, session.close
        if closes - opens >= LONGEST_BAR:  # round the clock, either reading looks the same
            continue
        if first == opens and last == closes and flat[rows[0]] != flat[rows[-1]]:
            votes["start" if flat[rows[-1]] else "end"] += 1
        elif first == opens and last < closes:
            # A file of one unfinished session has only its open to go by.
            votes["start"] += bool(closes - last <= seconds or is_only)
        elif last == closes and first > opens:
            votes["end"] += bool(first - opens <= seconds)
        elif first <= opens or last >= closes:
            votes["unclear"] += 1
    return next((e for e in ("start", "end") if votes[e] >= _MAJORITY * votes.total() > 0), None)


def better_zone(ticks: Ticks, zone: tzinfo, seconds: int, calendar_for: CalendarFor) -> str | None:
    """UTC or the market's zone, if only in that do the bars fill their sessions and no more."""
    if _fill_sessions(ticks, seconds, calendar_for):
        return None
    names = ["UTC"]
    with suppress(VolstreamError):  # a caller's own calendar has no zone
        names.append(timezone_of(calendar_for(ticks.symbols[0]).name))
    walls = zones.wall_times_of(ticks.rows["time"], zone)
    for name in names:
        other = Ticks(ticks.symbols, ticks.rows.copy())
        other.rows["time"] = walls - zones.utc_offsets(walls, zones.parse_zone(name))[0]
        if _fill_sessions(other, seconds, calendar_for):
            return name
    return None


def _fill_sessions(ticks: Ticks, seconds: int, calendar_for: CalendarFor) -> bool:
    filled, bars, last_row = [], 0, 0
    for session, stamps, rows, _ in _by_session(ticks, 0, calendar_for):
        is_bounded = session.close - session.open < LONGEST_BAR
        filled.append(is_bounded and len(stamps) * seconds >= _FILLED * session.seconds)
        bars, last_row = bars + len(rows), max(last_row, int(rows.max()))
    is_all = bars >= _FILLED * (last_row + 1 if len(filled) >= _MOST_SESSIONS else len(ticks))
    return is_all and 2 * sum(filled) >= len(filled) > 0


def _by_session(
    ticks: Ticks, margin: int, calendar_for: CalendarFor
) -> Iterator[tuple[Session, Ints, Ints, bool]]:
    """For each symbol and session, the distinct stamps in it or within the margin, in seconds.

    With them come their rows, and whether they are all that the symbol has.
    """
    times, count = -(-ticks.rows["time"] // NANOSECONDS), 0
    for code, rows in grouped(ticks.rows["code"], ticks.priced):
        rows = rows[np.argsort(times[rows], kind="stable")]
        calendar, own, start = calendar_for(ticks.symbols[code]), times[rows], 0
        while start < len(own):
            session = calendar.session_at(int(own[start]) - margin - 1)
            first = int(np.searchsorted(own, session.open - margin))
            start = int(np.searchsorted(own, session.close + margin, "right"))
            if first < start:
                stamps = np.unique(own[first:start])
                yield session, stamps, rows[first:start], start - first == len(own)
                if (count := count + 1) == _MOST_SESSIONS:
                    return
