"""The field tables of docs/topics.md, and the JSON Schemas."""

from collections.abc import Iterator
from typing import Any, Literal

import msgspec
from msgspec import inspect as kinds

from tools.reference.describe import field_docs, fields_of, summary, table, type_text
from volstream.daemon.engine.message import SCHEMA_VERSION
from volstream.daemon.engine.models import PAYLOADS


# The daemon writes these two without a struct. Tests hold them against real messages.
class Envelope(msgspec.Struct):
    """Every message about a symbol starts with these fields."""

    schema: int
    """The version of the payloads' layout. New fields do not change it."""
    type: str
    """The message's type, as in its topic."""
    symbol: str
    """The symbol, not escaped."""
    session: str
    """The session's date, as YYYY-MM-DD."""
    time: str
    """The end of the block, in ISO 8601 UTC. It follows the ticks' stamps, not the wall clock."""


class Status(msgspec.Struct):
    """Whether a daemon is connected. It has no envelope."""

    schema: int
    """The version of the payloads' layout."""
    type: str
    """Always `status`."""
    instance: str
    """The daemon's name: the `instance` setting, or else its host's name."""
    version: str
    """The release of volstream."""
    simulated: bool
    """The ticks are those of `volstream demo`."""
    state: Literal["online", "offline"]
    """`offline` after a clean stop, and as the last will of a lost connection."""


TYPES: dict[str, type] = {**PAYLOADS, "status": Status}


def tables() -> str:
    parts = [_section("Envelope", Envelope)]
    for name, struct in TYPES.items():
        parts.append(_section(name, struct, f" [Schema](schemas/{name}.json)."))
    nested = dict.fromkeys(inner for struct in TYPES.values() for inner in _nested(struct))
    parts += ["## Nested objects", *(_section(struct.__name__, struct) for struct in nested)]
    return "\n\n".join(parts)


def schema(name: str) -> dict[str, Any]:
    struct = TYPES[name]
    structs = [struct, *_nested(struct)] + [Envelope] * (name in PAYLOADS)
    _, definitions = msgspec.json.schema_components(structs)
    for one in structs:
        definition = definitions[one.__name__]
        definition["description"] = summary(one)
        definition["required"] = [field.encode_name for field in fields_of(one)]
        for field in fields_of(one):
            described = definition["properties"][field.encode_name]
            described.pop("default", None)  # every field is always sent
            described["description"] = field_docs(one)[field.name]
    own, envelope = definitions.pop(struct.__name__), definitions.pop("Envelope", {})
    properties = envelope.get("properties", {}) | own["properties"]
    properties["schema"]["const"], properties["type"]["const"] = SCHEMA_VERSION, name
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **own,
        "title": f"volstream {name}",
        "properties": properties,
        "required": list(properties),
        **({"$defs": definitions} if definitions else {}),
    }


def _section(title: str, struct: type, more: str = "") -> str:
    rows = [
        [f"`{field.encode_name}`", type_text(field.type, link=True), field_docs(struct)[field.name]]
        for field in fields_of(struct)
    ]
    parts = f"### {title}", summary(struct) + more, table(("Field", "Type", "Meaning"), rows)
    return "\n\n".join(filter(None, parts))


def _nested(struct: type) -> Iterator[type]:
    for field in fields_of(struct):
        yield from _structs_in(field.type)


def _structs_in(kind: kinds.Type) -> Iterator[type]:
    match kind:
        case kinds.StructType():
            yield kind.cls
            yield from _nested(kind.cls)
        case kinds.UnionType(types=inner) | kinds.TupleType(item_types=inner):
            for one in inner:
                yield from _structs_in(one)
        case kinds.CollectionType(item_type=one) | kinds.DictType(value_type=one):
            yield from _structs_in(one)
