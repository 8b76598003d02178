"""When an entry of an iCalendar file takes place: its zone, and its repetitions."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, tzinfo
from itertools import chain

from dateutil.rrule import rrulestr
from dateutil.tz import tzical
from icalendar import vDate, vDatetime
from icalendar.timezone.windows_to_olson import WINDOWS_TO_OLSON

from volstream.feeds.calendars.zones import parse_zone
from volstream.feeds.files.schedules.ical_entries import Component, Property
from volstream.feeds.files.schedules.instants import epoch_second
from volstream.feeds.files.schedules.notes import Notes
from volstream.feeds.files.text import quoted
from volstream.filters.core.errors import VolstreamError

_LAST_YEAR = 2050  # where a rule stops: fixed, so that a file gives the same events on any day
# dateutil searches to the year 9999 for a day that fits. The calendar repeats every 400 years, so a
# rule is expanded this far ahead, where a search in vain is short.
_YEARS_AHEAD = 19 * 400
# The parts of a rule that repeats once a day at most. A finer one could take hours to expand.
_RULE_PART = re.compile(
    r"FREQ=(DAI|WEEK|MONTH|YEAR)LY|(INTERVAL|COUNT)=[1-9]\d{0,5}|UNTIL=\w+|WKST=\w\w"
    r"|BY(DAY|MONTHDAY|YEARDAY|WEEKNO|MONTH)=[-+\w,]{1,200}|BYSETPOS=[-+\d,]{1,20}"
    r"|BY(HOUR|MINUTE|SECOND)=\d\d?"
)
_ZONE_PROPERTIES = ("DTSTART", "RRULE", "RDATE", "TZOFFSETFROM", "TZOFFSETTO")


class EntryTimes:
    """For the entries of one calendar."""

    def __init__(self, calendar: Component, timezone: str | None, notes: Notes) -> None:
        self._defined = {x.text("TZID"): x for x in calendar.parts if x.kind == "VTIMEZONE"}
        self._zones: dict[str, tzinfo] = {}
        self._usual = calendar.text("X-WR-TIMEZONE")
        self._given, self._notes = parse_zone(timezone) if timezone else None, notes

    def seconds(self, entry: Component, moved: list[Property]) -> Iterator[int]:
        """Each time at which it starts, but for the repetitions that were `moved`."""
        if (start := entry.one("DTSTART")) is None:
            raise VolstreamError("the entry has no DTSTART")
        if "EXRULE" in entry.lines or any("RANGE" in own.parameters for own in moved):
            raise VolstreamError("EXRULE and RANGE are not read; list each event by itself")
        first, zone = self._moment(start)
        dropped = _each_value([*entry.all("EXDATE"), *moved])
        days = {_day(own.value) for own in dropped if is_day(own)}
        seconds = {epoch_second(*self._moment(own, zone)) for own in dropped if not is_day(own)}
        repeated = (wall for own in entry.all("RRULE") for wall in self._repeat(own, first, zone))
        added = (self._moment(own, zone) for own in _each_value(entry.all("RDATE")))
        for wall, own_zone in chain([(first, zone)], ((wall, zone) for wall in repeated), added):
            if wall.date() not in days and (second := epoch_second(wall, own_zone)) not in seconds:
                seconds.add(second)
                yield second

    def _repeat(self, rule: Property, first: datetime, zone: tzinfo | None) -> Iterator[datetime]:
        """By the zone's clocks, so that 08:30 stays 08:30 in summer."""
        parts = _rule_parts(rule)
        last = datetime.combine(date.max, time.max)
        if until := parts.pop("UNTIL", None):
            if is_day(Property(until, {})):
                last = datetime.combine(_day(until), time.max)
            elif (last := _wall(until)).year <= _LAST_YEAR and until.endswith("Z"):
                last = last.replace(tzinfo=UTC).astimezone(zone).replace(tzinfo=None)
        wall, start = None, first.replace(year=first.year + _YEARS_AHEAD)
        for ahead in rrulestr(";".join(map("=".join, parts.items())), dtstart=start):
            if (wall := ahead.replace(year=ahead.year - _YEARS_AHEAD)) > last:
                return
            if wall.year > _LAST_YEAR:
                self._notes.assumed.add(
                    f"a rule repeats until the end of {_LAST_YEAR}, and no more"
                )
                return
            yield wall
        if wall is None:
            raise VolstreamError(f"RRULE {quoted(rule.value)} fits no day")

    def _moment(
        self, stamp: Property, zone: tzinfo | None = None
    ) -> tuple[datetime, tzinfo | None]:
        """What the clock shows, and its zone. `zone` is for a stamp that names none."""
        wall = _wall(text := stamp.value.strip().upper())
        if text.endswith("Z"):
            return wall, UTC
        if name := stamp.parameters.get("TZID") or (not zone and self._usual):
            if (name := str(name)) not in self._zones:
                self._zones[name] = self._zone(name)
            return wall, self._zones[name]
        return wall, zone or self._given

    def _zone(self, name: str) -> tzinfo:
        with suppress(VolstreamError):
            return parse_zone(WINDOWS_TO_OLSON.get(name, name))
        if name in self._defined:
            return _defined_zone(self._defined[name])
        # BLS writes US-Eastern, and Mozilla puts its own name before the place.
        for spelling in (name.replace("-", "/", 1), "/".join(name.split("/")[-2:])):
            with suppress(VolstreamError):
                return parse_zone(spelling)
        raise VolstreamError(
            f"the file does not define the zone {quoted(name)}; write a place such as Europe/Berlin"
        )


def is_day(stamp: Property) -> bool:
    return bool(re.fullmatch(r"\s*\d{8}\s*", stamp.value))


def _each_value(lists: list[Property]) -> list[Property]:
    """Of a period, its start."""
    pairs = ((value, own) for own in lists for value in own.value.split(",") if value.strip())
    return [Property(value.partition("/")[0], own.parameters) for value, own in pairs]


def _day(text: str) -> date:
    day: date = vDate.from_ical(text.strip())
    return day


def _wall(text: str) -> datetime:
    with suppress(ValueError):
        if re.fullmatch(r"\d{8}T\d{6}Z?", text):
            wall: datetime = vDatetime.from_ical(text.removesuffix("Z"))
            return wall
    raise VolstreamError(f"{quoted(text)} is not a time such as 20240111T083000")


def _rule_parts(rule: Property) -> dict[str, str]:
    parts = list(filter(None, rule.value.upper().replace(" ", "").split(";")))
    if odd := next((part for part in parts if not _RULE_PART.fullmatch(part)), None):
        raise VolstreamError(f"RRULE with {quoted(odd)} is not read; list each event by itself")
    found = dict(part.split("=") for part in parts)
    if "FREQ" not in found:
        raise VolstreamError(f"RRULE {quoted(rule.value)} has no FREQ")
    return found


def _defined_zone(definition: Component) -> tzinfo:
    lines = ["BEGIN:VTIMEZONE", "TZID:zone"]
    for season in definition.parts:
        if any(_rule_parts(rule)["FREQ"] != "YEARLY" for rule in season.all("RRULE")):
            raise VolstreamError(f"the zone of line {definition.line} does not change yearly")
        own = (f"{name}:{x.value}" for name in _ZONE_PROPERTIES for x in season.all(name))
        lines += [f"BEGIN:{season.kind}", *own, f"END:{season.kind}"]
    try:
        zone: tzinfo = tzical(io.StringIO("\n".join([*lines, "END:VTIMEZONE"]))).get()
    except ValueError as error:
        raise VolstreamError(f"the zone of line {definition.line} is faulty: {error}") from None
    return zone
