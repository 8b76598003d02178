"""From plain values to typed settings, with errors that name the setting."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from volstream.filters.core.base import Section
from volstream.filters.core.errors import VolstreamError

AnySection = TypeVar("AnySection", bound=Section)


def covers(pattern: str, symbol: str) -> bool:
    """A symbol is always a pattern for itself, whatever brackets it holds."""
    return pattern == symbol or fnmatchcase(symbol, pattern)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def with_overrides(values: dict[str, Any], by_key: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with settings given by dotted key; None leaves one as it is."""
    for key, value in by_key.items():
        if value is not None:
            values = merged(values, _nested(key, str(value) if isinstance(value, Path) else value))
    return values


def _nested(key: str, value: Any) -> dict[str, Any]:
    try:
        table = root = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        example = 'symbols."BTC*".calendar'
        raise VolstreamError(f"{key!r} is not a setting; quote patterns: {example}") from None
    while isinstance(inner := next(iter(table.values())), dict):
        table = inner
    table[next(iter(table))] = value
    return root


def walk(section: Section, prefix: str = "") -> Iterator[tuple[str, Section, str]]:
    """Every single setting: its dotted key, the section that holds it, and its field there."""
    for field, key in zip(section.__struct_fields__, section.__struct_encode_fields__, strict=True):
        value = getattr(section, field)
        if isinstance(value, Section):
            yield from walk(value, f"{prefix}{key}.")
        else:
            yield prefix + key, section, field


def convert(values: Mapping[str, Any], kind: type[AnySection], prefix: str = "") -> AnySection:
    _refuse_unknown(values, "", [key for key, _, _ in walk(kind())], prefix)
    try:
        return msgspec.convert(values, kind, strict=False)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
        name = prefix + place.rstrip("`")
        problem = re.sub("`", "", problem[:1].lower() + problem[1:])
        raise VolstreamError(f"setting {name}: {problem}" if name else problem) from None


def _refuse_unknown(values: Mapping[str, Any], table: str, known: list[str], prefix: str) -> None:
    for name, value in values.items():
        key = table + name
        if key in known:
            continue
        inside = [other for other in known if other.startswith(key + ".")]
        if isinstance(value, Mapping):
            _refuse_unknown(value, key + ".", known, prefix)
        elif inside:
            raise VolstreamError(f"{prefix}{key} is a group of settings, such as {inside[0]}")
        else:
            alike = [other for other in known if other.endswith("." + name)]
            alike = [o for o in known if table and o.startswith(table) and name in o] or alike
            alike = difflib.get_close_matches(key, alike or known, n=1, cutoff=0 if alike else 0.6)
            hint = f"; did you mean {alike[0]}?" if alike else ""
            raise VolstreamError(f"unknown setting {prefix}{key}{hint}")
