"""Lowers a finished message's standing, for a reason that its model could not know."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import msgspec
from msgspec import inspect

from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import PAYLOADS


def doubted(message: Message, reason: str, *, overrules: bool = False) -> Message:
    """Every `ok` that may be `uncertain` becomes so. `overrules` replaces other doubts too."""
    fields = message.fields()
    for part in _may_be_uncertain(fields, _type_of(message.type)):
        if part["status"] == "ok" or (overrules and part["status"] == "uncertain"):
            part |= {"status": "uncertain", "reason": reason}
    if message.type == "daily" and fields["complete"]:  # its schema has no such status
        fields |= {"status": "incomplete", "reason": reason, "complete": False, "uncertain": True}
    return message._replace(payload=msgspec.json.encode(fields))


@cache
def _type_of(message_type: str) -> inspect.Type:
    return inspect.type_info(PAYLOADS[message_type])


def _may_be_uncertain(value: Any, kind: inspect.Type) -> Iterator[dict[str, Any]]:
    match kind, value:
        case inspect.Metadata(), _:
            yield from _may_be_uncertain(value, kind.type)
        case inspect.UnionType(), _:
            for member in kind.types:
                yield from _may_be_uncertain(value, member)
        case inspect.ListType(), list():
            for item in value:
                yield from _may_be_uncertain(item, kind.item_type)
        case inspect.StructType(), dict():
            for field in kind.fields:
                if field.name == "status" and "uncertain" in getattr(field.type, "values", ()):
                    yield value
                elif isinstance(own := value.get(field.encode_name), dict | list):
                    yield from _may_be_uncertain(own, field.type)
