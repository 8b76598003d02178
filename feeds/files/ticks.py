"""Tick files as one stream of batches."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from volstream.feeds.files.options import FileOptions, OnBadRow, OnProgress
from volstream.filters.ticks import TICK, Ticks


def read_ticks(
    paths: str | Path | Sequence[str | Path],
    options: FileOptions = FileOptions(),
    *,
    on_bad_row: OnBadRow | None = None,
    on_progress: OnProgress | None = None,
) -> Iterator[Ticks]:
    """The ticks of the files, in batches."""
    types = {
        "time": pa.int64(),
        "symbol": pa.dictionary(pa.int32(), pa.string()),
        "price": pa.float64(),
        "size": pa.float64(),
    }
    convert = csv.ConvertOptions(column_types=types, include_columns=list(types))
    for path in [paths] if isinstance(paths, str | Path) else paths:
        for batch in csv.open_csv(path, convert_options=convert):
            rows = np.zeros(len(batch), TICK)
            rows["code"] = batch["symbol"].indices.to_numpy()
            rows["time"] = batch["time"].to_numpy() * 1_000_000
            rows["price"] = batch["price"].to_numpy(zero_copy_only=False)
            rows["size"] = np.nan_to_num(batch["size"].to_numpy(zero_copy_only=False))
            yield Ticks(tuple(batch["symbol"].dictionary.to_pylist()), rows)
