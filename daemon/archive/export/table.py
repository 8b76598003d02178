"""Messages of one type as a flat table."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import orjson
import pyarrow as pa
from pyarrow import feather

from volstream.daemon.archive.cells import is_names, joined
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import PAYLOADS

ROWS_PER_PART = 10_000  # bounds memory, and is a row group in Parquet
BYTES_PER_PART = 8 << 20  # of JSON, which takes several times as much once decoded

_DATES = re.compile(r"((today|tomorrow)\.)?session")
_TIMES = re.compile(r"time|next_time|horizons\.\w+\.end|(passed|upcoming)\.\d+\.time")

# Field names, nested as in the payloads and in their order. A plain value has no children.
Shape: TypeAlias = dict[str, "Shape"]


class FlatTable:
    """A row a message, and a column for every plain value: `daily.coefficients.0`.

    The columns are known only after the last message, since a null can stand for a whole object.
    So the messages are read once, into parts, and `parts` widens each to all columns. With a
    `folder` the parts wait there, so that the table's size does not matter.
    """

    def __init__(self, messages: Iterable[Message] = (), folder: Path | None = None) -> None:
        self.rows = 0
        self.is_ascii = True
        self._folder = folder
        self._waiting: list[bytes] = []
        self._waiting_bytes = 0
        self._parts: list[Path | pa.Table] = []
        self._shape: Shape = {}
        self._found = pa.schema([])
        for message in messages:
            self.add(message)

    def add(self, message: Message) -> None:
        self.rows += 1
        self.is_ascii &= message.payload.isascii()
        self._waiting.append(message.payload)
        self._waiting_bytes += len(message.payload)
        if len(self._waiting) >= ROWS_PER_PART or self._waiting_bytes >= BYTES_PER_PART:
            self._close_part()

    @property
    def schema(self) -> pa.Schema:
        """With dates and times as text, as the messages have them."""
        self._close_part()
        return pa.schema([self._found.field(name) for name in _names("", self._shape)])

    @property
    def typed_schema(self) -> pa.Schema:
        """With dates and times as such."""
        return pa.schema([(field.name, _type_of(field)) for field in self.schema])

    def parts(self, schema: pa.Schema) -> Iterator[pa.Table]:
        """The rows, in either of the two schemas."""
        for kept in self._parts:
            part = feather.read_table(kept) if isinstance(kept, Path) else kept
            present = set(part.column_names)
            columns = [part[n] if n in present else pa.nulls(len(part)) for n in schema.names]
            yield pa.table(columns, names=schema.names).cast(schema)

    def _close_part(self) -> None:
        if not self._waiting:
            return
        part = pa.table(dict(_columns("", list(map(orjson.loads, self._waiting)), self._shape)))
        self._waiting, self._waiting_bytes = [], 0
        self._found = pa.unify_schemas([self._found, part.schema], promote_options="permissive")
        if self._folder:
            self._folder.mkdir(exist_ok=True)
            file = self._folder / f"{len(self._parts)}.arrow"
            feather.write_feather(part, file, compression="zstd")
        self._parts.append(file if self._folder else part)


def arrow_table(messages: Iterable[Message]) -> pa.Table:
    """Messages of one type in memory, as `export` writes them to Parquet. None give no columns."""
    table = FlatTable(messages)
    schema = table.typed_schema
    return pa.concat_tables([schema.empty_table(), *table.parts(schema)]).combine_chunks()


def empty_table(message_type: str) -> pa.Table:
    """No rows, and a column for each of the type's top-level fields."""
    envelope = {"schema": pa.int64()} | dict.fromkeys(
        ("type", "symbol", "session", "time"), pa.string()
    )
    own = {field.encode_name: pa.null() for field in msgspec.structs.fields(PAYLOADS[message_type])}
    return pa.schema([(f.name, _type_of(f)) for f in pa.schema(envelope | own)]).empty_table()


def _type_of(field: pa.Field) -> pa.DataType:
    if _DATES.fullmatch(field.name):
        return pa.date32()
    return pa.timestamp("ms", "UTC") if _TIMES.fullmatch(field.name) else field.type


def _columns(path: str, values: list[Any], shape: Shape) -> Iterator[tuple[str, pa.Array]]:
    """The columns under one field, given its value in every row. Adds what it finds to `shape`."""
    if is_names(path):
        yield path[:-1], pa.array(map(joined, values), pa.string())
        return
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
