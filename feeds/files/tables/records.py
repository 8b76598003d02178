"""JSON as a table: objects, arrays of objects or of rows, or objects of equal-length arrays."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from volstream.feeds.files.columns import ColumnFinder, numbered
from volstream.feeds.files.frame import Frame, binary_column
from volstream.feeds.files.layouts import MESSAGES, PLAIN
from volstream.feeds.files.sources import PREVIEW
from volstream.feeds.files.tables.documents import Documents, read_documents
from volstream.feeds.files.tables.table import AS_TEXT, LABELS, Table, Types
from volstream.feeds.files.text import Text
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import MEASURES, SHAPE_COLUMNS
from volstream.filters.inputs.ticks import Kind

# A column added to every frame: the Kind of a record that has no price field, else empty.
SIGNAL = "signal"
_PRICES = ("price", "bid", "ask")
_STAMPS = ("time", "date", "timestamp")
_FLAGS = ("gap", "heartbeat", "end")
_LAYOUT_ROWS = 60  # by which a layout without names is recognised
_NAMING_RECORDS = 1000  # searched for field names, as the first may lack some
# The optional fields of volstream's own messages, which may first appear far into a file.
_TICK_FIELDS = ("price", "size", "id", "bid", "ask")
_DAY_FIELDS = (*MEASURES, *SHAPE_COLUMNS, "range", "ticks", "close", "complete")


class RecordTable(Table):
    def __init__(self, text: Text, finder: ColumnFinder) -> None:
        self._text, self.source = text, text.source
        self._cell = _text_cell if finder.textual else _cell
        first = _first_records(text, math.inf if finder.textual else _NAMING_RECORDS)
        names = list(dict.fromkeys(name for record in first for name in record))
        is_unnamed = names == numbered(len(names))
        heading = (finder.by_cells(_as_rows(first)) if is_unnamed else None) or finder.require(
            names
        )
        own = _DAY_FIELDS if "schema" in names else _TICK_FIELDS if "time" in names else ()
        taken = {name.lower() for name in names} | heading.positions.keys()
        all_names = [*names, *(name for name in own if name not in taken)]
        named = None if is_unnamed else finder.by_header(all_names, MESSAGES if own else PLAIN)
        self.heading = named or heading
        self._keys = names if is_unnamed else self.heading.names
        self._fields = {role: self._keys[n] for role, n in self.heading.positions.items()}
        self._prices = {self._fields[role] for role in _PRICES if role in self._fields}

    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        # Python objects take many times the room of their text.
        for documents in read_documents(self._text, chunk_size // 2):
            yield (types and self._parse(documents, types)) or self._parse_records(documents)

    def _parse(self, documents: Documents, types: Types) -> Frame | None:
        """None unless each line is one object with a price, and with values of these types."""
        from pyarrow import json

        chunk, count = documents.raw, documents.raw.count(b"\n")
        if not chunk.startswith(b"{") or chunk.count(b"}\n{") != count - 1:
            return None
        if any(b'"%s"' % flag.encode() in chunk for flag in _FLAGS):
            return None
        wanted = {role: own for role, own in types.items() if own != LABELS} | {"id": pa.int64()}
        schema = pa.schema({name: wanted.get(r, pa.binary()) for r, name in self._fields.items()})
        reading = json.ReadOptions(use_threads=False, block_size=len(chunk) + 1)
        parsing = json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
        try:
            table = json.read_json(pa.BufferReader(chunk), reading, parsing)
        except pa.ArrowException:
            return None
        if len(table) != count or all(table[name].null_count for name in self._prices):
            return None
        return self._from_arrow(documents.first_line, table, self.heading.names)

    def _parse_records(self, documents: Documents) -> Frame:
        lines, records = _records(documents)
        names = self._keys
        frame = self._from_cells(
            lines, lambda n: [self._cell(x.get(names[n])) for x in records], documents.problems
        )
        # A record with unknown fields may be a trade whose price is misspelt: not a signal.
        known = {*self._fields.values(), *_FLAGS, "source", "seq", "receipt"} - self._prices
        signals = [_signal(record) if record.keys() <= known else b"" for record in records]
        if self._prices and any(signals):
            frame.columns[SIGNAL] = binary_column(signals)
        return frame


def _as_rows(records: list[dict[str, Any]]) -> list[list[str]]:
    return [
        [_cell(cell).decode(errors="replace") for cell in own.values()]
        for own in records[:_LAYOUT_ROWS]
    ]


def _first_records(text: Text, enough: float) -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = []
    problems = []
    for documents in read_documents(text, PREVIEW):
        records += _records(documents)[1]
        problems += documents.problems
        # A pipe may be live, and must not be waited on for more.
        if len(records) + len(problems) >= enough or (any(records) and text.source.size is None):
            break
    if not any(records):
        raise VolstreamError(str(problems[0]) if problems else f"{text.source.name} has no rows")
    return records


def _records(documents: Documents) -> tuple[list[int], list[dict[str, Any]]]:
    lines, records = [], []
    for line, _, value in documents:
        try:
            found = _records_of(value)
        except ValueError as error:
            documents.malformed(line, str(error))
            continue
        if any(flag in record for record in found for flag in _FLAGS):
            found = [part for record in found for part in _signals_apart(record)]
        records += found
        lines += [line] * len(found)
    return lines, records


def _signals_apart(record: dict[str, Any]) -> list[dict[str, Any]]:
    """A gap comes before the trade of the same record, and the end after it."""
    flags = [flag for flag in _FLAGS if record.get(flag) is True]
    if not flags:
        return [record]
    signals = [{"symbol": record.get("symbol"), "time": record.get("time"), f: True} for f in flags]
    if all(record.get(name) is None for name in _PRICES):
        return signals
    return [*(s for s in signals if "gap" in s), record, *(s for s in signals if "end" in s)]


def _records_of(value: Any) -> list[dict[str, Any]]:
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        return value
    if listed := _rows_in(value):
        return listed
    if not isinstance(value, dict):
        raise ValueError("neither an object nor an array of objects or of rows")
    if isinstance(value.get("hd"), dict):  # Databento nests the stamp and the instrument
        return [value["hd"] | value]
    times = next((value[key] for key in _STAMPS if key in value), None)
    if not isinstance(times, list):
        return [value]
    arrays = {name: item for name, item in value.items() if isinstance(item, list)}
    if any(len(array) != len(times) for array in arrays.values()):
        raise ValueError("its arrays differ in length")
    rows = zip(*arrays.values(), strict=True)
    return [value | dict(zip(arrays, row, strict=True)) for row in rows]


def _rows_in(value: Any, names: Any = None) -> list[dict[str, Any]]:
    """From one row or an array of them, which an API may wrap in objects, or pandas with names."""
    if isinstance(value, dict) and value.keys().isdisjoint(_STAMPS):
        inner = [own for own in value.values() if _is_table(own) or isinstance(own, dict)]
        found = [rows for own in inner if (rows := _rows_in(own, value.get("columns")))]
        return found[0] if len(found) == 1 else []
    if _is_table(value):
        if not names and all(isinstance(own, str) and own[:1].isalpha() for own in value[0]):
            names, *value = value
        is_named = isinstance(names, list) and all(isinstance(own, str) for own in names)
        keys = names if is_named else numbered(max(map(len, value), default=0))
        return [dict(zip(keys, row, strict=False)) for row in value]
    is_row = isinstance(value, list) and len(value) > 1 and isinstance(value[0], str | int | float)
    return _rows_in([value], numbered(len(value))) if is_row else []


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(type(row) is list for row in value)


def _cell(value: Any) -> bytes:
    return b"" if value is None else str(value).encode(errors="surrogatepass")


def _text_cell(value: Any) -> bytes:
    """Python writes NaN for text that pandas lacks."""
    return b"" if isinstance(value, float) and math.isnan(value) else _cell(value)


def _signal(record: Mapping[str, Any]) -> bytes:
    kind = Kind.END if record.get("end") else Kind.GAP if record.get("gap") else Kind.HEARTBEAT
    return b"%d" % kind
