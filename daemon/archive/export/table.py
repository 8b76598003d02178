"""Messages as one flat table, held on disk so that its size does not matter."""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import orjson
import pyarrow as pa
from pyarrow import feather

from volstream.daemon.engine.message import Message

ROWS_PER_PART = 10_000

# Field names, nested as in the payloads and in their order. A plain value has no children.
Shape: TypeAlias = dict[str, "Shape"]


class FlatTable:
    """A row a message, and a column for every plain value: `daily.coefficients.0`.

    The columns are known only after the last message, since a null can stand for a whole object.
    So the messages are read once, into parts in `folder`, and `parts` widens each to all columns.
    """

    def __init__(self, messages: Iterable[Message], folder: Path) -> None:
        self.rows = 0
        self.is_ascii = True
        self._files: list[Path] = []
        shape: Shape = {}
        schemas = []
        remaining = iter(messages)
        while payloads := [message.payload for message in islice(remaining, ROWS_PER_PART)]:
            part = pa.table(dict(_columns("", list(map(orjson.loads, payloads)), shape)))
            self._files.append(folder / f"{len(self._files)}.arrow")
            feather.write_feather(part, self._files[-1], compression="zstd")
            schemas.append(part.schema)
            self.rows += len(payloads)
            self.is_ascii &= all(map(bytes.isascii, payloads))
        found = pa.unify_schemas(schemas or [pa.schema([])], promote_options="permissive")
        self.schema = pa.schema([found.field(name) for name in _names("", shape)])

    def parts(self) -> Iterator[pa.Table]:
        for file in self._files:
            part = feather.read_table(file)
            present = set(part.column_names)
            columns = [
                part[name] if name in present else pa.nulls(len(part)) for name in self.schema.names
            ]
            yield pa.table(columns, names=self.schema.names).cast(self.schema)


def _columns(path: str, values: list[Any], shape: Shape) -> Iterator[tuple[str, pa.Array]]:
    """The columns under one field, given its value in every row. Adds what it finds to `shape`."""
    sample = next((value for value in values if value is not None), None)
    if not isinstance(sample, dict | list):
        yield path[:-1], pa.array(values)
        return
    objects = [dict(enumerate(v)) if isinstance(v, list) else v or {} for v in values]
    keys: dict[Any, Any] = {}
    for one in objects:
        keys |= one
    for key in keys:
        inner = [one.get(key) for one in objects]
        yield from _columns(f"{path}{key}.", inner, shape.setdefault(str(key), {}))
    if not keys:
        yield path[:-1], pa.nulls(len(values))


def _names(path: str, shape: Shape) -> Iterator[str]:
    for key, inner in shape.items():
        yield from _names(f"{path}{key}.", inner) if inner else [path + key]
