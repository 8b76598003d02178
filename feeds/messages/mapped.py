"""Finds the ticks in a message by a declared format."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from volstream.feeds.messages.decoded import RefusedError
from volstream.feeds.messages.formats import FieldMapping, Format, Pattern, Scalar
from volstream.feeds.messages.rows import TickColumns, check_count

# A value and those around it, innermost first; the last is the whole message.
Scope: TypeAlias = tuple[Any, ...]
_FIELDS = ("symbol", "time", "price", "bid", "ask", "size", "id", "open", "high", "low", "close")


def read_mapped(document: Any, message_format: Format, rows: TickColumns) -> bool:
    """Adds the document's ticks to `rows`. False when it is not a message of this format."""
    found = False
    for tick in find_ticks(document, message_format):
        found = True
        try:
            if codes := message_format.off_market and message_format.off_market(tick["item"]):
                raise RefusedError("sale_condition", "conditions {} are off the market", codes)
            (rows.add_bar if "close" in tick else rows.add_trade)(tick)
        except RefusedError as fault:
            rows.refuse(fault, tick)
    return found


def find_ticks(document: Any, message_format: Format) -> Iterator[dict[str, Any]]:
    """Each tick, under volstream's own field names, with the `item` it is from. Unchecked."""
    each, scopes = None, []
    for mapping in message_format.ticks:
        if mapping.each != each:
            each, scopes = mapping.each, _descend(document, mapping.each)
        for scope in scopes:
            if _is_wanted(scope, mapping):
                own = {n: _look_up(scope, path) for n in _FIELDS if (path := getattr(mapping, n))}
                yield dict(own, item=scope[0], seconds=mapping.bar_seconds, stamp=mapping.bar_stamp)


def first_match(document: Any, patterns: Sequence[Pattern]) -> dict[str, Any] | None:
    """The message, or the first object in it if it is an array, that fits any of the patterns."""
    for item in document if type(document) is list else [document]:
        if type(item) is dict:
            for pattern in patterns:
                if all(key in item and want in (..., item[key]) for key, want in pattern.items()):
                    return item
    return None


def _descend(document: Any, path: str) -> list[Scope]:
    scopes = _enter(document, (document,))
    for key in path.split(".") if path else ():
        outer, scopes = scopes, []
        for scope in outer:
            scopes += _enter(_child(scope[0], key), scope)
            check_count(len(scopes))
    return scopes


def _enter(value: Any, around: Scope) -> list[Scope]:
    """An array of objects or arrays holds several items; an array of fields is itself one."""
    if type(value) is list and (not value or type(value[0]) in (dict, list)):
        check_count(len(value))
        return [(item, *around) for item in value]
    return [(value, *around)] if type(value) in (dict, list) else []


def _is_wanted(scope: Scope, mapping: FieldMapping) -> bool:
    for path, wanted in mapping.where.items():
        if not _has(scope, path, wanted):
            return False
    return not any(_has(scope, path, values) for path, values in mapping.unless.items())


def _has(scope: Scope, path: str, values: Scalar | tuple[Scalar, ...]) -> bool:
    return _look_up(scope, path) in (values if isinstance(values, tuple) else (values,))


def _look_up(scope: Scope, path: str) -> Any:
    if type(scope[0]) is dict and path in scope[0]:
        return scope[0][path]
    if path.startswith("$."):
        scope, path = scope[-1:], path[2:]
    first, dot, rest = path.partition(".")
    # A position means something else in each array, so it is not tried further out.
    for value in scope[:1] if first.isdecimal() else scope:
        if (found := _child(value, first)) is not None:
            for key in rest.split(".") if dot else ():
                found = _child(found, key)
            return found
    return None


def _child(value: Any, key: str) -> Any:
    if type(value) is dict:
        return value.get(key)
    if type(value) is list and key.isdecimal() and int(key) < len(value):
        return value[int(key)]
    return None
