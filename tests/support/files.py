"""Small files of our own making, and what reading them gives."""

import numpy as np

from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.ticks import read_ticks
from volstream.filters.inputs.ticks import Ticks


def ns(stamp):
    """Epoch nanoseconds of a time in UTC."""
    return int(np.datetime64(stamp, "ns").astype(np.int64))


def save(folder, content, name="ticks.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def whole(paths, on_bad_row=None, **options):
    return Ticks.concat(list(read_ticks(paths, FileOptions(**options), on_bad_row=on_bad_row)))


def trades(paths, on_bad_row=None, **options):
    """Rows as (symbol, time, price, size)."""
    ticks = whole(paths, on_bad_row, **options)
    return [(ticks.symbols[code], *rest) for code, _, *rest, _ in ticks.rows.tolist()]
