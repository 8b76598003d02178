"""Parquet, Feather and tables in memory, a batch at a time. A row's number stands for its line."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyarrow as pa

from volstream.feeds.files.columns import ColumnFinder
from volstream.feeds.files.frame import Frame
from volstream.feeds.files.sources import (
    ARROW_FILE,
    FEATHER_1,
    PARQUET,
    PREVIEW,
    PREVIEW_CHUNK,
    Source,
    open_at_random,
)
from volstream.feeds.files.tables.table import AS_TEXT, LABELS, Table, Types
from volstream.filters.core.errors import VolstreamError

_BYTES_A_ROW = 40  # those of a TICK, so that a chunk's size bounds its batch's
_PANDAS_INDEX = "__index_level_0__"


class ArrowTable(Table):
    def __init__(self, source: Source, finder: ColumnFinder) -> None:
        self.source = source
        with self._opened([], []) as (schema, _, _):
            self._fields: list[str] = schema.names
        names = [
            "timestamp" if f.name == _PANDAS_INDEX and pa.types.is_temporal(f.type) else f.name
            for f in schema
        ]
        self.heading = finder.require(names)

    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        fields = {role: self._fields[place] for role, place in self.heading.positions.items()}
        labels, done = [fields[role] for role in fields if types.get(role) is LABELS], 0
        # A table in memory may have two columns of one name.
        keys = self._fields if self.source.magic.startswith(PARQUET) else range(len(self._fields))
        with self._opened(list({*fields.values()}), labels) as (_, count, batches):
            for batch in batches((chunk_size or PREVIEW_CHUNK) // _BYTES_A_ROW):
                if chunk_size != PREVIEW:
                    self.source.share_read = min((done + len(batch)) / max(count, 1), 1.0)
                yield self._from_arrow(done + 1, batch, keys, types)
                done += len(batch)

    @contextmanager
    def _opened(
        self, fields: list[str], labels: list[str]
    ) -> Iterator[tuple[Any, int, Callable[[int], Any]]]:
        """The schema, the number of rows, and how to get these fields in batches of a length."""
        if (table := self.source.table) is not None:
            yield table.schema, len(table), table.to_batches
            return
        kind = "Parquet" if self.source.magic.startswith(PARQUET) else "Feather"
        try:
            with open_at_random(self.source) as raw:
                if kind == "Feather":
                    yield _feather(raw, self.source.magic)
                    return
                from pyarrow import parquet  # slow to import

                # Without pre-buffering, memory does not grow with the size of a row group.
                file = parquet.ParquetFile(
                    raw, pre_buffer=False, buffer_size=PREVIEW_CHUNK, read_dictionary=labels
                )
                batches = partial(file.iter_batches, columns=fields, use_threads=False)
                yield file.schema_arrow, file.metadata.num_rows, batches
        except (pa.ArrowException, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise VolstreamError(f"cannot read {self.source.name} as {kind}: {cause}") from None


def _feather(raw: Any, magic: bytes) -> tuple[Any, int, Callable[[int], Any]]:
    """Version 2 is Arrow's IPC file. Its count of rows goes by its first batch."""
    from pyarrow import feather, ipc

    if not magic.startswith(ARROW_FILE):
        is_first_version = magic.startswith(FEATHER_1)
        table = feather.read_table(raw) if is_first_version else ipc.open_stream(raw).read_all()
        return table.schema, len(table), table.to_batches
    file = ipc.open_file(raw)
    stored = file.num_record_batches

    def batches(length: int) -> Iterator[Any]:
        for batch in map(file.get_batch, range(stored)):
            yield from (batch.slice(start, length) for start in range(0, len(batch), length))

    return file.schema, stored and stored * len(file.get_batch(0)), batches
