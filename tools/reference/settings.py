"""The tables of docs/settings.md."""

from collections import defaultdict
from collections.abc import Iterator

import msgspec
from msgspec import inspect as kinds

from tools.reference.describe import field_docs, fields_of, table, type_text
from volstream.daemon.engine.settings import SymbolSettings
from volstream.daemon.settings.load import Settings
from volstream.filters.core.sections import walk


def tables() -> str:
    groups: dict[str, list[list[str]]] = defaultdict(list, {"": []})
    for key, section, name in walk(Settings()):
        groups[key.rpartition(".")[0]] += _rows(key, type(section), name, getattr(section, name))
    return "\n\n".join(
        f"### {group or 'Top level'}\n\n"
        + ("May differ by symbol.\n\n" if group in SymbolSettings.__struct_fields__ else "")
        + table(("Setting", "Default", "Values", "Meaning"), rows)
        for group, rows in groups.items()
    )


def _rows(key: str, section: type, name: str, value: object) -> Iterator[list[str]]:
    """Tables by name have a row for each of their own settings too."""
    kind = next(field.type for field in fields_of(section) if field.name == name)
    if value is None or value is msgspec.NODEFAULT:
        default = "unset" if value is None else "required"
    else:
        default = f"`{msgspec.json.encode(value).decode()}`"
    yield [f"`{key}`", default, type_text(kind).removesuffix(" or null"), field_docs(section)[name]]
    if isinstance(kind, kinds.DictType) and isinstance(inner := kind.value_type, kinds.StructType):
        is_documented = len(field_docs(inner.cls)) == len(inner.fields)  # or its own page has them
        for own in inner.fields * is_documented:
            has_factory = own.default_factory is not msgspec.NODEFAULT
            value = own.default_factory() if has_factory else own.default
            yield from _rows(f"{key}.NAME.{own.name}", inner.cls, own.name, value)


def that_shape_state() -> str:
    keys = [key for key, section, name in walk(Settings()) if name in section.STATE_DEPENDS_ON]
    return ", ".join(f"`{key}`" for key in ("calendar", *keys)) + "."
