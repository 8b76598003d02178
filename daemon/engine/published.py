"""The published numbers that a rule may name, and their values at a block."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec import inspect

from volstream.daemon.engine.models import PAYLOADS, READABLE
from volstream.filters.core.errors import VolstreamError

if TYPE_CHECKING:  # settings load without numba
    from volstream.filters.blocks.model import BlockModel, BlockRun


@cache
def numeric_fields() -> list[str]:
    """Dotted, from the message's type on."""
    return [
        field
        for message_type, spec in READABLE.items()
        for field in _numbers(inspect.type_info(spec.result), message_type)
    ]


def _numbers(kind: inspect.Type, path: str) -> Iterator[str]:
    match kind:
        case inspect.IntType() | inspect.FloatType() | inspect.BoolType():
            yield path
        case inspect.Metadata():
            yield from _numbers(kind.type, path)
        case inspect.UnionType():
            for member in kind.types:
                yield from _numbers(member, path)
        case inspect.StructType():
            for field in kind.fields:
                yield from _numbers(field.type, f"{path}.{field.encode_name}")


def require_published(field: str, setting: str) -> None:
    if field in (known := numeric_fields()):
        return
    if (message_type := field.partition(".")[0]) in PAYLOADS.keys() - READABLE.keys():
        hint = f"; rules cannot read {message_type}, only {', '.join(READABLE)}"
    else:
        alike = [name for name in known if name.endswith(f".{field}")]
        alike = alike or get_close_matches(field, known, n=1)
        hint = f"; did you mean {alike[0]}?" if alike else ", such as bar.last_30m_annualized"
    raise VolstreamError(f"setting {setting}: {field!r} is not a published number{hint}")


def values_at(
    models: Mapping[str, "BlockModel"],
    run: "BlockRun",
    outputs: Mapping[str, Any],
    index: int,
    fields: Iterable[str],
) -> dict[str, float | None]:
    """Of the fields whose message comes at this block, just as it gives them."""
    messages: dict[str, Any] = {}
    values = {}
    for field in fields:
        message_type, *path = field.split(".")
        spec = READABLE[message_type]
        model, out = models[spec.name], outputs[spec.name]
        if message_type not in messages:
            if spec.cadence != "block" and index not in model.due(run, out):
                continue
            result = model.result(run, out, index, run.blocks[index])
            messages[message_type] = msgspec.json.decode(msgspec.json.encode(result))
        value = messages[message_type]
        for key in path:
            value = None if value is None else value.get(key)
        values[field] = None if value is None else float(value)
    return values
