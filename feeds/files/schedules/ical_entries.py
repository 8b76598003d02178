"""An iCalendar file (RFC 5545), taken apart into its components.

The library's own `Calendar` names no lines, passes over those that it cannot read, and keeps each
zone's first definition for as long as the process lives. So only its parsers of parts are used.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from icalendar.parser import Contentline

from volstream.feeds.files.schedules.words import NOT_UTF8
from volstream.feeds.files.text import Text, quoted, readable
from volstream.filters.core.errors import VolstreamError

_NAME = re.compile(rb"[\w.-]+(?=[;:])")


class Property(NamedTuple):
    value: str
    parameters: Mapping[str, Any]


@dataclass
class Component:
    kind: str
    line: int
    lines: dict[str, list[bytes]] = field(default_factory=dict)
    """Unfolded, by their property's name."""
    parts: list["Component"] = field(default_factory=list)

    def all(self, name: str) -> list[Property]:
        return [_property(line) for line in self.lines.get(name, ())]

    def one(self, name: str) -> Property | None:
        found = self.all(name)
        if any(other != found[0] for other in found):
            raise VolstreamError(f"the entry has more than one {name}")
        return found[0] if found else None

    def text(self, name: str) -> str:
        return found.value.strip() if (found := self.one(name)) else ""


def read_calendars(text: Text) -> list[Component]:
    """Files that were joined hold several."""
    path, previous = text.source.name, ""
    stack = [Component("", 0)]
    for number, line in _unfolded(text):
        found = _NAME.match(line)
        # Britain's ONS writes a description as it is, with its line breaks.
        if not found and previous == "DESCRIPTION":
            continue
        name = previous = found[0].decode().upper() if found else ""
        kind = readable(line.partition(b":")[2]).strip().upper() if name in ("BEGIN", "END") else ""
        if name == "BEGIN" and _may_hold(stack[-1].kind, kind):
            stack[-1].parts.append(begun := Component(kind, number))
            stack.append(begun)
        elif name == "END" and kind and kind == stack[-1].kind:
            stack.pop()
        elif name not in ("", "BEGIN", "END") and (len(stack) > 1 or name == "X-COMMENT"):
            stack[-1].lines.setdefault(name, []).append(line)
        else:
            fault = "is out of place; the file is cut short or damaged"
            raise VolstreamError(f"{path}, line {number}: {quoted(readable(line))} {fault}")
    if len(stack) > 1:
        unended = f"the {stack[-1].kind} of line {stack[-1].line} has no end"
        raise VolstreamError(f"{path} is cut short: {unended}")
    return stack[0].parts


def _may_hold(outer: str, inner: str) -> bool:
    return outer == {"VCALENDAR": "", "VEVENT": "VCALENDAR"}.get(inner, outer or None)


def _unfolded(text: Text) -> Iterator[tuple[int, bytes]]:
    """As bytes, since a fold may fall within a character."""
    start, pieces = 0, list[bytes]()
    for number, line in enumerate(b"".join(text.read(1 << 20)).split(b"\n"), 1):
        if pieces and line.startswith((b" ", b"\t")):
            pieces.append(line[1:])
        elif line.strip():
            if pieces:
                yield start, b"".join(pieces)
            start, pieces = number, [line.lstrip()]
    yield start, b"".join(pieces)


def _property(line: bytes) -> Property:
    try:
        _, parameters, value = Contentline(line.decode()).parts()
    except ValueError as error:
        fault = NOT_UTF8 if isinstance(error, UnicodeError) else "cannot be read"
        raise VolstreamError(f"{quoted(readable(line))} {fault}") from None
    return Property(value, parameters)
