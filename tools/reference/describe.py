"""Docstrings and types of struct fields, as Markdown."""

import json
from collections.abc import Iterable, Sequence

import msgspec
from msgspec import inspect as kinds

from volstream.filters.core.field_docs import own_field_docs

_NAMES = {
    kinds.BoolType: "boolean",
    kinds.StrType: "text",
    kinds.IntType: "integer",
    kinds.FloatType: "number",
    kinds.NoneType: "null",
    kinds.AnyType: "any",
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_ONLY_KEEPS_OUT_INFINITY = 1e300


def field_docs(struct: type) -> dict[str, str]:
    """The string under each field, inherited ones too, on one line."""
    bases = reversed(struct.__mro__[: struct.__mro__.index(msgspec.Struct)])
    return {n: " ".join(text.split()) for base in bases for n, text in own_field_docs(base).items()}


def summary(struct: type) -> str:
    return " ".join((struct.__doc__ or "").partition("Examples\n")[0].split())


def fields_of(struct: type) -> tuple[kinds.Field, ...]:
    kind = kinds.type_info(struct)
    assert isinstance(kind, kinds.StructType)
    return kind.fields


def type_text(kind: kinds.Type, link: bool = False) -> str:
    match kind:
        case kinds.UnionType():
            return " or ".join(type_text(one, link) for one in kind.types)
        case kinds.LiteralType():
            return ", ".join(f"`{value}`" for value in kind.values)
        case kinds.StructType():
            name = kind.cls.__name__
            return f"[{name}](#{name.lower()})" if link else "table"
        case kinds.CollectionType():
            return f"list of {type_text(kind.item_type, link)}"
        case kinds.TupleType():
            return f"[{', '.join(type_text(one, link) for one in kind.item_types)}]"
        case kinds.DictType():
            return f"{type_text(kind.value_type, link)} by name"
    bounds = [
        f"{sign} {json.dumps(bound)}"
        for key, sign in _BOUNDS.items()
        if (bound := getattr(kind, key, None)) is not None and abs(bound) < _ONLY_KEEPS_OUT_INFINITY
    ]
    return f"{_NAMES[type(kind)]} {', '.join(bounds)}".strip()


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (head, *rows)]
    first, *rest = (f"| {line} |" for line in lines)
    return "\n".join([first, "|---" * len(head) + "|", *rest])
