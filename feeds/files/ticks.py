"""Files and tables of ticks as one stream of batches."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from volstream.feeds.calendars import get_calendar
from volstream.feeds.files.columns import TICKS
from volstream.feeds.files.evidence.sessions import CalendarFor
from volstream.feeds.files.layouts import LAYOUT_NAMES
from volstream.feeds.files.memory import advice_as_keywords, is_path, is_table, sources_of
from volstream.feeds.files.options import (
    FileOptions,
    OnBadRow,
    OnInferred,
    OnProgress,
    report_bad_rows,
    with_keywords,
)
from volstream.feeds.files.sources import Source
from volstream.feeds.files.streams.groups import Apart, groups_of, in_turns
from volstream.feeds.files.streams.merge import merged
from volstream.feeds.files.streams.order import (
    earliest_day_first,
    is_newest_first,
    last_to_first,
    last_versions,
)
from volstream.feeds.files.streams.series import Series
from volstream.feeds.files.streams.stream import Batch, Stream, readings, refuse_overlap
from volstream.feeds.files.streams.tabular import TabularStream
from volstream.feeds.files.tables.documents import is_json
from volstream.feeds.files.text import Text
from volstream.feeds.files.values.symbols import listed
from volstream.feeds.messages.formats import VENDORS, FieldMapping
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.tick_batches import TickBatches
from volstream.filters.inputs.ticks import Ticks

CHUNK_SIZE = 1 << 22  # large enough that the Python calls for each chunk do not count
# Files that are read side by side share this much.
_MERGE_BYTES = 16 << 20
_LEAST_CHUNK_SIZE = 1 << 16  # however many they are, or those calls would take over


def read_ticks(
    paths: Any,
    options: FileOptions = FileOptions(),
    *,
    on_bad_row: OnBadRow | None = None,
    on_progress: OnProgress | None = None,
    on_inferred: OnInferred | None = None,
    mappings: Mapping[str, FieldMapping] | None = None,
    ahead: int = 4,
    calendar_for: CalendarFor | None = None,
    **keywords: Any,
) -> TickBatches:
    """The ticks or bars of files or tables, in batches, merged by time.

    Parameters
    ----------
    paths
        A file, a pandas, polars or Arrow table, or a list of them. `-` is standard input. Columns
        are found by their names, and an index counts as one. A pandas Series holds prices.
    options, **keywords
        What the data does not say about itself: `FileOptions`, or its fields as keywords.
    on_bad_row
        Hears of each `BadRow` that is left out. Without it, the first raises `VolstreamError`.
    on_progress
        Hears what share has been read, or None from a pipe.
    on_inferred
        Hears, at the end, how the data was read.
    mappings
        Message formats of your own, which `format` may then name.
    ahead
        How many batches a thread reads in advance, each from about 4 MB of a file.
    calendar_for
        Gives a symbol's sessions, whose edges may show how bars are stamped.

    Returns
    -------
    An iterator of `Ticks`, with `to_frame()`.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"time": ["2024-01-02 09:30:00.5"], "price": [472.16]})
    >>> next(read_ticks(table, symbol="SPY", timezone="America/New_York"))
    <Ticks: 1 of SPY, 2024-01-02T14:30:00Z to 2024-01-02T14:30:00Z>
    """
    one = is_path(paths) or is_table(paths) or not isinstance(paths, Iterable)
    files, options = [paths] if one else list(paths), with_keywords(options, keywords)
    listeners = on_bad_row, on_progress, on_inferred

    def batches() -> Iterator[Ticks]:
        with advice_as_keywords(not all(map(is_path, files))):
            yield from read_batches(files, options, *listeners, mappings, ahead, calendar_for)

    return TickBatches(batches())


def as_batches(
    data: Any, calendar_for: CalendarFor, keywords: Mapping[str, Any], calendar: str | None = None
) -> Iterator[Ticks]:
    """From whatever a library call takes as ticks. `keywords` are those of `read_ticks`."""
    one = isinstance(data, Ticks | Mapping) or is_path(data) or is_table(data)
    parts = iter([data] if one or not isinstance(data, Iterable) else data)
    try:
        first = next(parts)
    except StopIteration:
        return
    if not isinstance(first, Ticks):
        given = {"calendar_for": calendar_for} | ({"calendar": calendar} if calendar else {})
        with advice_as_keywords():
            yield from read_ticks([first, *parts], **{**given, **keywords})
        return
    if keywords:
        raise VolstreamError(f"{min(keywords)}= is for reading a table or a file, not for Ticks")
    yield first[::-1] if one and is_newest_first([first]) else first
    for part in parts:
        if not isinstance(part, Ticks):
            raise VolstreamError(f"expected more Ticks, not {type(part).__name__}")
        yield part


def read_batches(
    files: Sequence[Any],
    options: FileOptions,
    on_bad_row: OnBadRow | None,
    on_progress: OnProgress | None,
    on_inferred: OnInferred | None,
    mappings: Mapping[str, FieldMapping] | None = None,
    ahead: int = 4,
    calendar_for: CalendarFor | None = None,
    apart: Apart | None = None,
    on_symbols: Callable[[Any, frozenset[str]], None] | None = None,
) -> Iterator[Ticks]:
    """As `read_ticks`. With `apart`, only files that share a symbol are merged.

    `on_symbols` hears, at the end, which symbols each of the files gave.
    """

    def on_file() -> None:
        if apart and on_progress:  # hundreds of files take a while to look into
            on_progress(0.0)

    _check([path for path in files if is_path(path)], options, mappings or {})
    by_file = [sources_of(data, TICKS, options, "price") for data in files]
    sources = [source for own in by_file for source in own]
    calendar_for = calendar_for or (lambda symbol: get_calendar(options.calendar or "XNYS"))
    open_table = partial(TabularStream, options=options, calendar_for=calendar_for, series=Series())
    opened = []
    for source in sources:
        on_file()
        opened.append(_recorded(source, options, mappings or {}) or open_table(source))
    streams = _of_symbol(opened, options.symbol)
    if apart and len(streams) > 1:
        groups = groups_of(streams, apart.max_symbols, on_file)
        batches = in_turns((_in_order(own, options.symbol) for own in groups), apart.side_by_side)
    else:
        batches = _in_order(streams, options.symbol)
    if ahead > 0 and all(source.size is not None for source in sources):
        batches = _read_ahead(batches, ahead)
    count = 0
    for ticks, problems in batches:
        report_bad_rows(problems, on_bad_row)
        if on_progress:
            on_progress(_share_read([stream.source for stream in streams]))
        if len(ticks):
            count += len(ticks)
            yield ticks
    if on_symbols:
        given = (stream.given for stream in opened)
        for data, own in zip(files, by_file, strict=True):
            on_symbols(data, frozenset().union(*islice(given, len(own))))
    if on_inferred:
        for reading in readings(streams):
            on_inferred(reading)
    others = [s for stream in opened for s in (*stream.symbols, stream.symbol_in_name) if s]
    if not count and options.symbol and others and options.symbol not in others:
        raise VolstreamError(f"there is no symbol {options.symbol!r}, only {listed(others)}")


def _check(paths: Sequence[str | Path], options: FileOptions, mappings: Iterable[str]) -> None:
    known = dict.fromkeys([*LAYOUT_NAMES, *VENDORS, *mappings])
    if options.format is not None and options.format not in known:
        raise VolstreamError(f"unknown --format {options.format!r}; choose from {', '.join(known)}")
    if options.price_scale is not None and not 0 < options.price_scale < math.inf:
        raise VolstreamError(f"--price-scale must be above 0, not {options.price_scale}")
    seen: dict[Path, int] = {}
    for number, path in enumerate(paths):
        if seen.setdefault(Path(path).resolve(), number) != number:
            raise VolstreamError(f"{path} is given twice, which would count its ticks twice")


def _recorded(
    source: Source, options: FileOptions, mappings: Mapping[str, FieldMapping]
) -> Stream | None:
    if source.table is not None:
        return None
    text = Text(source, options.encoding)
    if is_json(text):
        # Imported here so that a CSV file does not wait for the message decoders.
        from volstream.feeds.files.streams.recorded import RecordedStream, vendor_of

        name = options.format or (None if options.columns else vendor_of(text))
        if name and (name in VENDORS or name in mappings):
            return RecordedStream(text, name, options, mappings)
    return None


def _of_symbol(streams: list[Stream], symbol: str | None) -> list[Stream]:
    """`--symbol` picks among files that are named for different symbols, and does not rename."""
    if symbol is None or len({stream.symbol_in_name for stream in streams} - {None}) < 2:
        return streams
    return [stream for stream in streams if stream.symbol_in_name in (None, symbol)]


def _in_order(streams: Sequence[Stream], symbol: str | None) -> Iterator[Batch]:
    chunk_size = min(max(_MERGE_BYTES // (len(streams) or 1), _LEAST_CHUNK_SIZE), CHUNK_SIZE)
    inputs = []
    for stream in streams:
        batches = _checked(stream, streams, chunk_size, symbol)
        first = next(stream.preview(), None) if len(streams) > 1 else None
        if isinstance(stream, TabularStream):
            if is_newest_first(stream.preview()):
                first, batches = None, last_to_first(batches)
            batches = earliest_day_first(stream.source.name, batches)
            batches = last_versions(batches, stream.has_repeated_bars)
        inputs.append((int(first.rows["time"].min()) if first else 0, batches))
    return merged(inputs) if len(inputs) > 1 else inputs[0][1] if inputs else iter(())


def _checked(
    stream: Stream, others: Sequence[Stream], chunk_size: int, symbol: str | None
) -> Iterator[Batch]:
    """Refuses a file of nothing but bad rows, which among other files would go unnoticed."""
    first_fault, count = None, 0
    for batch in stream.read(chunk_size):
        stream.extend_span(batch.ticks)
        stream.given = stream.given.union(batch.ticks.symbols)
        refuse_overlap(stream, others)
        count += len(batch.ticks)
        faults = (row for row in batch.problems if row.is_fault)
        first_fault = first_fault or min(faults, key=lambda row: row.line, default=None)
        yield batch
    passed_over = symbol is not None and stream.symbols and symbol not in stream.symbols
    if first_fault and not count and not passed_over:
        raise VolstreamError(f"no row can be used: {first_fault}")


def _read_ahead(batches: Iterator[Batch], depth: int) -> Iterator[Batch]:
    """The same batches and errors. Not for pipes: leaving waits for the read in progress."""
    pool = ThreadPoolExecutor(1, "volstream-reader")
    try:
        coming = deque(pool.submit(next, batches, None) for _ in range(depth))
        while (batch := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, batches, None))
            yield batch
    finally:
        pool.shutdown(cancel_futures=True)


def _share_read(sources: Sequence[Source]) -> float | None:
    sizes = [source.size for source in sources if source.size is not None]
    if len(sizes) < len(sources):
        return None
    read = sum(source.share_read * size for source, size in zip(sources, sizes, strict=True))
    return min(read / (sum(sizes) or 1), 1.0)
