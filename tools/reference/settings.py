"""The tables of docs/settings.md."""

from collections import defaultdict

import msgspec

from tools.reference.describe import field_docs, fields_of, table, type_text
from volstream.daemon.engine.settings import SymbolSettings
from volstream.daemon.settings.load import Settings
from volstream.filters.core.sections import walk


def tables() -> str:
    groups: dict[str, list[list[str]]] = defaultdict(list, {"": []})
    for key, section, name in walk(Settings()):
        kind = next(field.type for field in fields_of(type(section)) if field.name == name)
        value = getattr(section, name)
        default = "unset" if value is None else f"`{msgspec.json.encode(value).decode()}`"
        values = type_text(kind).removesuffix(" or null")
        row = [f"`{key}`", default, values, field_docs(type(section))[name]]
        groups[key.rpartition(".")[0]].append(row)
    return "\n\n".join(
        f"### {group or 'Top level'}\n\n"
        + ("May differ by symbol.\n\n" if group in SymbolSettings.__struct_fields__ else "")
        + table(("Setting", "Default", "Values", "Meaning"), rows)
        for group, rows in groups.items()
    )


def that_shape_state() -> str:
    keys = [key for key, section, name in walk(Settings()) if name in section.STATE_DEPENDS_ON]
    return ", ".join(f"`{key}`" for key in ("calendar", *keys)) + "."
