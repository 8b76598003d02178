"""Parquet files, a batch of rows at a time. A row's number stands in for its line."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from volstream.feeds.files.columns import ColumnFinder
from volstream.feeds.files.frame import Column, Frame, as_binary, binary_column
from volstream.feeds.files.sources import PREVIEW_CHUNK, ByteSource
from volstream.feeds.files.tables.table import AS_TEXT, Types
from volstream.filters.errors import VolstreamError

_BYTES_A_ROW = 40
_PANDAS_INDEX = "__index_level_0__"


class ParquetTable:
    likely_decimal: Literal["point"] | None = "point"

    def __init__(self, source: ByteSource, finder: ColumnFinder) -> None:
        self._source = source
        try:
            with pa.OSFile(bytes(source.path or b"")) as file:
                schema = parquet.ParquetFile(file).schema_arrow
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from None
        self._fields: list[str] = schema.names
        names = [
            "timestamp" if f.name == _PANDAS_INDEX and pa.types.is_temporal(f.type) else f.name
            for f in schema
        ]
        heading = finder.by_header(names)
        if heading is None:
            raise finder.refusal(names)
        self.heading = heading

    def preview(self, types: Types = AS_TEXT) -> Iterator[Frame]:
        return (frame for frame, _ in self._frames(PREVIEW_CHUNK))

    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        for frame, share in self._frames(chunk_size):
            self._source.share_read = share
            yield frame

    def _frames(self, chunk_size: int) -> Iterator[tuple[Frame, float]]:
        fields = {role: self._fields[place] for role, place in self.heading.positions.items()}
        done = 0
        try:
            with pa.OSFile(bytes(self._source.path or b"")) as raw:
                # Without pre-buffering, memory does not grow with the size of a row group.
                file = parquet.ParquetFile(raw, pre_buffer=False, buffer_size=PREVIEW_CHUNK)
                for batch in file.iter_batches(
                    chunk_size // _BYTES_A_ROW, columns=list({*fields.values()}), use_threads=False
                ):
                    columns = {role: _plain(batch.column(name)) for role, name in fields.items()}
                    rows = np.arange(done, done + len(batch)) + 1
                    done += len(batch)
                    yield Frame(self._source.name, rows, columns), done / file.metadata.num_rows
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> VolstreamError:
        cause = str(error).partition("\n")[0]
        return VolstreamError(f"cannot read {self._source.name} as Parquet: {cause}")


def _plain(column: Column) -> Column:
    """One of the four types that the rest of the reader knows."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type):  # such as a list of sale conditions
        return binary_column([str(cell or "").encode() for cell in column.to_pylist()])
    if pa.types.is_timestamp(column.type) or column.type == pa.float64():
        return column
    if pa.types.is_integer(column.type):
        return column.cast(pa.int64(), safe=False)
    # Through text, a float32 or a decimal becomes the number that was written: 0.1 stays 0.1.
    return as_binary(column)
