"""JSON as a table: objects, arrays of objects, or objects of equal-length arrays."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from volstream.feeds.files.columns import ColumnFinder
from volstream.feeds.files.frame import Frame, binary_column
from volstream.feeds.files.layouts import MESSAGES, PLAIN
from volstream.feeds.files.options import BadRow
from volstream.feeds.files.tables.documents import Documents
from volstream.feeds.files.tables.table import AS_TEXT, Types
from volstream.feeds.files.text import Text
from volstream.filters.daily_series import MEASURES
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import Kind

# A column added to every frame: the Kind of a record that has no price field, else empty.
SIGNAL = "signal"
_PRICES = ("price", "bid", "ask")
_FLAGS = ("gap", "heartbeat", "end")
_NAMING_RECORDS = 1000
# The optional fields of volstream's own messages, which may first appear far into a file.
_TICK_FIELDS = ("price", "size", "id", "bid", "ask")
_DAY_FIELDS = (*MEASURES, "range", "ticks", "close", "complete")


class RecordTable:
    likely_decimal: Literal["point"] | None = "point"

    def __init__(self, text: Text, finder: ColumnFinder) -> None:
        self._text, self._path = text, text.source.name
        self._documents = Documents(text)
        names = self._field_names()
        heading = finder.by_header(names)
        if heading is None:
            raise finder.refusal(names)
        own = _DAY_FIELDS if "schema" in names else _TICK_FIELDS if "time" in names else ()
        taken = {name.lower() for name in names} | heading.positions.keys()
        all_names = [*names, *(name for name in own if name not in taken)]
        self.heading = finder.by_header(all_names, MESSAGES if own else PLAIN) or heading
        self._fields = {role: self.heading.names[n] for role, n in self.heading.positions.items()}
        self._prices = {self._fields[role] for role in _PRICES if role in self._fields}

    def preview(self, types: Types = AS_TEXT) -> Iterator[Frame]:
        return self._frames(self._text.preview(), types)

    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        # Python objects take many times the room of their text.
        return self._frames(self._text.read(chunk_size // 2), types)

    def _field_names(self) -> list[str]:
        names: dict[str, None] = {}
        problems: list[BadRow] = []
        seen = 0
        for line, chunk in self._documents.numbered(self._text.preview()):
            lines, records, found = self._records(line, chunk)
            names |= dict.fromkeys(name for record in records for name in record)
            problems += found
            seen += len(lines) + len(found)
            # A pipe may be live, and must not be waited on for more.
            if seen >= _NAMING_RECORDS or (names and self._text.source.size is None):
                break
        if not names:
            raise VolstreamError(str(problems[0]) if problems else f"{self._path} has no rows")
        return list(names)

    def _records(
        self, line: int, chunk: bytes
    ) -> tuple[list[int], list[dict[str, Any]], list[BadRow]]:
        documents, problems = self._documents.parse(line, chunk)
        lines: list[int] = []
        records: list[dict[str, Any]] = []
        for document in documents:
            try:
                found = _records_of(document.value)
            except ValueError as error:
                problems.append(BadRow(self._path, document.line, "malformed", str(error)))
            else:
                if any(flag in record for record in found for flag in _FLAGS):
                    found = [part for record in found for part in _signals_apart(record)]
                records += found
                lines += [document.line] * len(found)
        return lines, records, problems

    def _frames(self, chunks: Iterable[bytes], types: Types) -> Iterator[Frame]:
        for line, chunk in self._documents.numbered(chunks):
            frame = self._regular_frame(line, chunk, types) if types else None
            yield self._frame(line, chunk) if frame is None else frame

    def _regular_frame(self, line: int, chunk: bytes, types: Types) -> Frame | None:
        """None unless each line is one object with a price, and with values of these types."""
        from pyarrow import json

        count = chunk.count(b"\n")
        if not chunk.startswith(b"{") or chunk.count(b"}\n{") != count - 1:
            return None
        if any(b'"%s"' % flag.encode() in chunk for flag in _FLAGS):
            return None
        wanted = {**types, "symbol": pa.binary(), "id": pa.int64()}
        schema = pa.schema({name: wanted.get(r, pa.binary()) for r, name in self._fields.items()})
        try:
            table = json.read_json(
                pa.BufferReader(chunk),
                json.ReadOptions(use_threads=False, block_size=len(chunk) + 1),
                json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
            )
        except pa.ArrowException:
            return None
        if len(table) != count or all(table[name].null_count for name in self._prices):
            return None
        (batch,) = table.combine_chunks().to_batches()
        columns = {role: batch.column(name) for role, name in self._fields.items()}
        return Frame(self._path, np.arange(line, line + count), columns)

    def _frame(self, line: int, chunk: bytes) -> Frame:
        lines, records, problems = self._records(line, chunk)
        columns = {
            role: binary_column([_cell(record.get(name)) for record in records])
            for role, name in self._fields.items()
        }
        # A record with unknown fields may be a trade whose price is misspelt: not a signal.
        known = {*self._fields.values(), *_FLAGS, "source", "seq", "receipt"} - self._prices
        signals = [_signal(record) if record.keys() <= known else b"" for record in records]
        if self._prices and any(signals):
            columns[SIGNAL] = binary_column(signals)
        return Frame(self._path, np.array(lines, np.int64), columns, problems)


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
    if not isinstance(value, dict):
        raise ValueError("neither an object nor an array of objects")
    if isinstance(value.get("hd"), dict):  # Databento nests the stamp and the instrument
        return [value["hd"] | value]
    times = next((value[key] for key in ("time", "date", "timestamp") if key in value), None)
    if not isinstance(times, list):
        return [value]
    arrays = {name: item for name, item in value.items() if isinstance(item, list)}
    if any(len(array) != len(times) for array in arrays.values()):
        raise ValueError("its arrays differ in length")
    rows = zip(*arrays.values(), strict=True)
    return [value | dict(zip(arrays, row, strict=True)) for row in rows]


def _cell(value: Any) -> bytes:
    return b"" if value is None else str(value).encode(errors="surrogatepass")


def _signal(record: Mapping[str, Any]) -> bytes:
    kind = Kind.END if record.get("end") else Kind.GAP if record.get("gap") else Kind.HEARTBEAT
    return b"%d" % kind
