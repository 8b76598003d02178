"""The events of an iCalendar file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from volstream.feeds.files.columns import simplified
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.schedules import words
from volstream.feeds.files.schedules.ical_entries import Component, Property, read_calendars
from volstream.feeds.files.schedules.ical_times import EntryTimes, is_day
from volstream.feeds.files.schedules.notes import (
    CANCELLED,
    HOLIDAY,
    NOT_SELECTED,
    REPLACED,
    UNTIMED,
    Notes,
)
from volstream.feeds.files.sources import Source
from volstream.feeds.files.text import Text, quoted
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import Event, Impact

# RFC 5545, section 3.8.1.9. 0 is for none.
_PRIORITIES = dict.fromkeys("01234", "high") | {"5": "medium"} | dict.fromkeys("6789", "low")
# ForexFactory's titles are a mark for the impact, its code for the country, and the name.
_MARKED = re.compile(r"(?:([^\w\s]+) ?)?([A-Z]{2}) (.+)")
_MARKS = {"\N{ASTERISM}": "high", "\N{TWO ASTERISKS ALIGNED VERTICALLY}": "medium"}
_MARKS |= {"\N{LOW ASTERISK}": "low"}
_CURRENCIES = {"US": "USD", "UK": "GBP", "JN": "JPY", "SZ": "CHF", "CH": "CNY", "WW": ""}
_CURRENCIES |= {"CA": "CAD", "AU": "AUD", "NZ": "NZD"}
_CURRENCIES |= dict.fromkeys(["EZ", "EU", "GE", "FR", "IT", "SP", "BE"], "EUR")


class _Entry(NamedTuple):
    component: Component
    times: EntryTimes
    uid: str
    instance: Property | None
    """The repetition for which it stands in, if any."""
    sequence: int
    cancelled: bool


def ical_events(source: Source, options: FileOptions, notes: Notes) -> Iterator[Event]:
    wanted = {_role(column, notes): values for column, values in options.where.items()}
    versions: defaultdict[str, list[_Entry]] = defaultdict(list)
    for entry in _entries(source, options, notes):
        versions[entry.uid].append(entry)
    for entries in versions.values():
        moved = [entry.instance for entry in entries if entry.instance]
        for component, times, _, instance, *_ in _in_force(entries, notes):
            with notes.at(f"line {component.line}"):
                name, impact, currency = _described(component)
                cells = {"name": name, "impact": impact, "currency": currency}
                if any(_is_unwanted(cells[role], values) for role, values in wanted.items()):
                    notes.left_out[NOT_SELECTED] += 1
                elif impact is None:
                    notes.left_out[HOLIDAY] += 1
                elif _is_all_day(component):
                    notes.left_out[UNTIMED] += 1
                else:
                    for second in times.seconds(component, [] if instance else moved):
                        yield Event(second, name, impact, currency)


def _entries(source: Source, options: FileOptions, notes: Notes) -> Iterator[_Entry]:
    for calendar in read_calendars(Text(source, options.encoding)):
        with notes.at(f"line {calendar.line}"):
            times = EntryTimes(calendar, options.timezone, notes)
            withdrawn = calendar.text("METHOD").upper() == "CANCEL"
        for own in (part for part in calendar.parts if part.kind == "VEVENT"):
            with notes.at(f"line {own.line}"):
                if not (sequence := own.text("SEQUENCE") or "0").isdecimal():
                    raise VolstreamError(f"SEQUENCE {quoted(sequence)} is not a whole number")
                cancelled = withdrawn or own.text("STATUS").upper() in ("CANCELLED", "CANCELED")
                uid = own.text("UID") or f"line {own.line}"
                yield _Entry(own, times, uid, own.one("RECURRENCE-ID"), int(sequence), cancelled)


def _in_force(entries: list[_Entry], notes: Notes) -> Iterator[_Entry]:
    """Of those with one UID. Equal versions all count, as some writers give many events one UID."""
    newest: defaultdict[str, int] = defaultdict(int)
    keys = [entry.instance.value if entry.instance else "" for entry in entries]
    for key, entry in zip(keys, entries, strict=True):
        newest[key] = max(newest[key], entry.sequence)
    current = [x for key, x in zip(keys, entries, strict=True) if x.sequence == newest[key]]
    notes.left_out[REPLACED] += len(entries) - len(current)
    called_off = {_start(entry) for entry in current if entry.cancelled and not entry.instance}
    for entry in current:
        if entry.cancelled or (called_off and entry.instance) or called_off & {b"", _start(entry)}:
            notes.left_out[CANCELLED] += 1
        else:
            yield entry


def _start(entry: _Entry) -> bytes:
    return b"".join(entry.component.lines.get("DTSTART", ()))


def _described(entry: Component) -> tuple[str, Impact | None, str]:
    """Its name, impact and currency."""
    name = words.name_of(entry.text("SUMMARY"))
    links = b"".join([*entry.lines.get("URL", ()), *entry.lines.get("DESCRIPTION", ())])
    if (marked := _MARKED.fullmatch(name)) and (marked[1] in _MARKS or b"forexfactory." in links):
        stated = re.search(r"Impact: *([\w-]+)", entry.text("DESCRIPTION"))
        impact = words.impact_of(stated[1] if stated else _MARKS.get(marked[1], ""))
        return marked[3], impact, _CURRENCIES.get(marked[2], marked[2])
    if (priority := entry.text("PRIORITY") or "0") not in _PRIORITIES:
        raise VolstreamError(f"PRIORITY {quoted(priority)} is not from 0 to 9")
    return name, words.impact_of(_PRIORITIES[priority]), ""


def _is_all_day(entry: Component) -> bool:
    start = entry.one("DTSTART")
    return bool(start and is_day(start)) or entry.text("X-MICROSOFT-CDO-ALLDAYEVENT") == "TRUE"


def _role(column: str, notes: Notes) -> str:
    for role in ("name", "impact", "currency"):
        if simplified(column) in words.EVENTS.names[role].split():
            return role
    raise VolstreamError(f"--where: {notes.path} has no {column!r}, only name, impact, currency")


def _is_unwanted(cell: str | None, values: Sequence[str]) -> bool:
    """An office names no currency, and its events pass a test that was meant for a table."""
    return bool(cell and cell.casefold() not in map(str.casefold, values))
