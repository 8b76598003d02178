"""Calendars of scheduled events, from files and tables."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from itertools import accumulate, islice
from typing import Any

import pyarrow as pa

from volstream.feeds.calendars.zones import parse_zone
from volstream.feeds.files.memory import TABLE_NAME, is_path, sources_of
from volstream.feeds.files.options import EVENT_OPTIONS, FileOptions, respelled, with_keywords
from volstream.feeds.files.schedules.notes import UNTIMED, Notes
from volstream.feeds.files.schedules.table import table_events
from volstream.feeds.files.schedules.words import EVENTS
from volstream.feeds.files.sources import PARQUET, PREVIEW, Source
from volstream.feeds.files.text import Text, quoted
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import MOST_EVENTS, Event, Events

_LARGEST_FILE = 32 << 20  # room for `MOST_EVENTS` entries of iCalendar, at 300 bytes each
_ICALENDAR = re.compile(rb"\s*BEGIN:V(CALENDAR|EVENT)", re.IGNORECASE)


def read_events(
    source: Any,
    options: FileOptions = FileOptions(),
    *,
    on_notice: Callable[[str], None] | None = None,
    **keywords: Any,
) -> Events:
    """A calendar of scheduled events. Any bad row raises `VolstreamError`.

    Parameters
    ----------
    source
        An iCalendar file; or a table, as a file, a list of dicts, or in pandas, polars or Arrow.
        It has `time` and `name`, and may have `currency`, `impact` and `symbol`. An index counts
        as a column.
    options, **keywords
        What the data does not say about itself: `timezone`, `columns`, `date_order`,
        `time_format`, `encoding` and `where`, as keywords or in `FileOptions`.
    on_notice
        Hears what was assumed, and how many rows were left out, such as holidays. Without it,
        these come as warnings.

    Returns
    -------
    The `Events` in order of time, with `to_frame()`.

    Examples
    --------
    >>> rows = [{"time": "2024-01-11 08:30", "name": "CPI", "currency": "USD"}]
    >>> read_events(rows, timezone="America/New_York")
    <1 events, 2024-01-11T13:30:00Z to 2024-01-11T13:30:00Z>
    """
    known = isinstance(options, FileOptions)
    given = {own.name for own in fields(options) if getattr(options, own.name)} if known else set()
    if unknown := given.union(keywords).difference(EVENT_OPTIONS):
        listed = ", ".join(EVENT_OPTIONS)
        raise VolstreamError(f"a calendar has no option {min(unknown)!r}; there are {listed}")
    notices: list[str] = []
    try:
        events = read_calendar(source, with_keywords(options, keywords), notices.append)
    except VolstreamError as error:
        raise VolstreamError(respelled(str(error), _as_keyword)) from None
    for notice in notices:
        if on_notice:
            on_notice(notice)
        else:
            warnings.warn(notice, stacklevel=2)
    return events


def read_calendar(data: Any, options: FileOptions, tell: Callable[[str], None]) -> Events:
    """As `read_events`, with advice that names the command line's options."""
    if isinstance(data, Events):
        return data
    if isinstance(data, list | tuple) and all(isinstance(item, Event) for item in data):
        return Events(data)
    if options.timezone:
        parse_zone(options.timezone)
    notes = Notes(str(data) if is_path(data) else TABLE_NAME)
    try:
        events = _events(_only_source(data, options), options, notes)
    except VolstreamError:
        raise
    except Exception as error:  # a running daemon must outlast whatever a parser makes of a file
        cause = f"{type(error).__name__} {quoted(str(error))}"
        raise VolstreamError(f"cannot read {notes.path} as a calendar: {cause}") from error
    if len(events) > MOST_EVENTS:
        raise VolstreamError(
            f"{notes.path} has over {MOST_EVENTS:,} events, which is the limit; "
            "leave out those of the past, or of low impact"
        )
    if not events and notes.left_out[UNTIMED]:
        raise VolstreamError(
            f"{notes.path} gives no time of day for any event, and a forecast needs the minute; "
            "add the times, or if a table has them, give --column time=NAME"
        )
    for notice in notes.notices():
        tell(notice)
    return Events(events)


def _events(source: Source, options: FileOptions, notes: Notes) -> list[Event]:
    """One more than the limit, at most."""
    read = table_events
    if source.table is None and not source.magic.startswith(PARQUET):
        text = Text(source, options.encoding)
        if re.fullmatch(rb"\s*\[\s*\]\s*", text.start):
            return []
        if _ICALENDAR.match(text.start):
            from volstream.feeds.files.schedules.ical import ical_events  # slow to import

            read = ical_events
    return list(islice(read(source, options, notes), MOST_EVENTS + 1))


def _only_source(data: Any, options: FileOptions) -> Source:
    if isinstance(data, list | tuple):
        data = _table_of(data)
    source, *others = sources_of(data, EVENTS, options, "name")
    if others:
        raise VolstreamError(f"{data} holds {len(others) + 1} files; unzip it and give each")
    if any(size > _LARGEST_FILE for size in accumulate(map(len, source.read(PREVIEW)))):
        raise VolstreamError(
            f"{source.name} holds over {_LARGEST_FILE >> 20} MB, which is the limit for a "
            "calendar; leave out past events, or columns that are not needed"
        )
    return source


def _table_of(rows: Sequence[Any]) -> Any:
    """As text: Arrow would take a time without a zone for UTC, if another row has one."""
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise VolstreamError(f"{TABLE_NAME}, row {number} is {type(row).__name__}, not a dict")
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({str(name): [_cell(row.get(name)) for row in rows] for name in names})


def _cell(value: Any) -> str:
    """What pandas gives for a missing value is empty."""
    text = str(value)
    return "" if not isinstance(value, str) and text in ("None", "nan", "NaT", "<NA>") else text


def _as_keyword(option: str, key: str | None, value: str | None) -> str:
    if key:
        return f'{option}={{"{key}": "{value}"}}'
    return f'{option}="{value}"' if value else option
