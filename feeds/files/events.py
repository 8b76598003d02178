"""Calendars of scheduled events, from files and tables."""

from collections.abc import Callable
from typing import Any

from volstream.feeds.files.columns import Vocabulary
from volstream.feeds.files.memory import sources_of
from volstream.feeds.files.options import FileOptions, report_bad_rows
from volstream.feeds.files.tables.opening import open_table
from volstream.feeds.files.values.times import TimeReader
from volstream.filters.inputs.events import Event, Events
from volstream.filters.inputs.ticks import NANOSECONDS

_ROLES = ("time", "date", "name", "currency", "impact", "symbol")
EVENTS = Vocabulary({r: r for r in _ROLES}, {"time": ("time", "date"), "name": ("name",)}, ())


def read_calendar(data: Any, options: FileOptions, tell: Callable[[str], None]) -> Events:
    table = open_table(sources_of(data, EVENTS, options, "name")[0], EVENTS, options)
    frame = table.read_whole()
    times = TimeReader(table, options, "point", None).read(frame, False) // NANOSECONDS
    report_bad_rows(frame.problems, None)
    events = []
    for row, time in enumerate(times.tolist()):
        cells: dict[str, Any] = {r: frame.cell(r, row) for r in _ROLES[2:] if r in frame.columns}
        cells["impact"] = cells.get("impact", "").lower() or "high"
        events.append(Event(time, **cells))
    return Events(events)
