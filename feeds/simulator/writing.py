"""Simulated ticks, days and events as CSV, in the layouts that volstream reads."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow import csv

from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import Events
from volstream.filters.inputs.ticks import Ticks


@contextmanager
def csv_file(path: Path) -> Iterator[BinaryIO]:
    """A new file, compressed if its name ends in .gz, .bz2 or .zst."""
    if path.suffix.lower() in (".parquet", ".zip", ".xz", ".json", ".jsonl"):
        raise VolstreamError(f"{path} would hold CSV; give a name that ends in .csv or .csv.gz")
    compression = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}.get(path.suffix.lower())
    with path.open("wb") as file, pa.output_stream(file, compression) as stream:
        yield stream


def write_ticks(chunks: Iterable[Ticks], file: BinaryIO) -> None:
    """`time` is in epoch milliseconds."""
    file.write(b"time,symbol,price,size\n")
    for chunk in chunks:
        rows = chunk.rows
        symbols = pa.array(chunk.symbols).take(rows["code"])
        columns = [rows["time"] // 1_000_000, symbols, rows["price"], rows["size"]]
        _write(columns, chunk.symbols, file)


def write_history(history: Mapping[str, DailySeries], file: BinaryIO) -> None:
    """Leaves out the columns that are wholly unknown."""
    known = {
        name
        for series in history.values()
        for name, column in series.columns().items()
        if not np.isnan(column).all()
    }
    for place, (symbol, series) in enumerate(history.items()):
        own = {name: column for name, column in series.columns().items() if name in known}
        columns = {"symbol": [symbol] * len(series), **own}
        if not place:
            file.write(",".join(columns).encode() + b"\n")
        _write(list(columns.values()), [symbol], file)


def write_events(events: Events, file: BinaryIO) -> None:
    file.write(b"time,name,impact,symbol\n")
    rows = [(iso_time(event.time), event.name, event.impact, event.symbol) for event in events]
    if rows:
        _write([*map(list, zip(*rows, strict=True))], map("".join, rows), file)


def _write(columns: list[Any], texts: Iterable[str], file: BinaryIO) -> None:
    # Arrow quotes either all text or none.
    quoting = "needed" if set("".join(texts)) & set('",\r\n') else "none"
    table = pa.table(columns, names=[str(place) for place in range(len(columns))])
    text = pa.BufferOutputStream()
    csv.write_csv(table, text, csv.WriteOptions(include_header=False, quoting_style=quoting))
    file.write(text.getvalue())
