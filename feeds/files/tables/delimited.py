"""Delimited text. Arrow parses regular chunks; irregular ones are gone through line by line."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa
from pyarrow import csv

from volstream.feeds.files.columns import ColumnFinder
from volstream.feeds.files.frame import Frame, binary_column
from volstream.feeds.files.options import BadRow
from volstream.feeds.files.tables.dialect import find_dialect, fits
from volstream.feeds.files.tables.splitting import LONGEST_RECORD, SeparatorSplitter
from volstream.feeds.files.tables.table import AS_TEXT, Types
from volstream.feeds.files.text import Text, quoted

# Carries bytes that are not UTF-8 through `str` unchanged.
_AS_IS = "surrogateescape"


class DelimitedTable:
    def __init__(self, text: Text, finder: ColumnFinder) -> None:
        self._text, self._path = text, text.source.name
        self._dialect = find_dialect(text, finder)
        self.heading = self._dialect.heading
        # Semicolons are what spreadsheets write where the comma is the decimal mark.
        european = self._dialect.splitter == SeparatorSplitter(";")
        self.likely_decimal: Literal["point"] | None = None if european else "point"

    def preview(self, types: Types = AS_TEXT) -> Iterator[Frame]:
        return self._frames(self._text.preview(), types)

    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        return self._frames(self._text.read(chunk_size), types)

    def _frames(self, chunks: Iterable[bytes], types: Types) -> Iterator[Frame]:
        line = self._dialect.skipped_lines + 1
        unfinished = b""
        if stranded := self._dialect.stranded:
            rows = [BadRow(self._path, n, "malformed", "a row above the header") for n in stranded]
            yield replace(self._parse_lines(b"", line, more_follows=False)[0], problems=rows)
        for chunk in _without_lines(chunks, self._dialect.skipped_lines):
            chunk = unfinished + chunk
            frame = self._parse(chunk, line, types)
            if frame is None and types:
                frame = self._parse(chunk, line, {})
            if frame is None:
                frame, taken, unfinished = self._parse_lines(chunk, line, more_follows=True)
            else:
                taken, unfinished = len(frame), b""
            line += taken
            yield frame
        if unfinished:
            yield self._parse_lines(unfinished, line, more_follows=False)[0]

    def _parse(self, chunk: bytes, line: int, types: Types) -> Frame | None:
        """None unless every line is one row of the usual width, with cells of these types."""
        splitter, positions = self._dialect.splitter, self.heading.positions
        has_quotes = b'"' in chunk
        if not isinstance(splitter, SeparatorSplitter):
            return None
        if has_quotes and (chunk.count(b'"') % 2 or splitter.separator.encode() + b' "' in chunk):
            return None
        wanted = {str(place): types.get(role, pa.binary()) for role, place in positions.items()}
        names = [str(place) for place in range(self._dialect.width)]
        trailing = names[len(self.heading.names) :]
        wanted |= dict.fromkeys(trailing, pa.null())
        try:
            table = csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(chunk) + 1),
                csv.ParseOptions(
                    delimiter=splitter.separator,
                    quote_char='"' if has_quotes else False,
                    ignore_empty_lines=False,
                ),
                csv.ConvertOptions(
                    column_types=wanted, include_columns=list(wanted), null_values=[""]
                ),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes and len(table) != chunk.count(b"\n"):
            return None
        (batch,) = table.combine_chunks().to_batches()
        columns = {role: batch.column(str(place)) for role, place in positions.items()}
        return Frame(self._path, np.arange(line, line + len(table)), columns)

    def _parse_lines(self, chunk: bytes, line: int, more_follows: bool) -> tuple[Frame, int, bytes]:
        """The frame, how many lines it took, and the lines of a record that is still open."""
        lines = chunk.decode(errors=_AS_IS).split("\n")[:-1]
        width = len(self.heading.names)
        rows, numbers, problems = [], [], []
        at = 0
        while at < len(lines):
            record = self._dialect.splitter.split(lines, at)
            if record is None and more_follows and len(lines) - at < LONGEST_RECORD:
                break
            cells, taken = record or ([], 1)
            if fits(cells, width):
                rows.append(cells)
                numbers.append(line + at)
            elif record is None or any(cell.strip() for cell in cells):
                fault = f"{len(cells)} cells where {width} belong" if record else "a stray quote"
                text = f"{fault}: {quoted(lines[at])}"
                problems.append(BadRow(self._path, line + at, "malformed", text))
                taken = 1
            at += taken
        columns = {
            role: binary_column([row[place].encode(errors=_AS_IS) for row in rows])
            for role, place in self.heading.positions.items()
        }
        rest = "".join(text + "\n" for text in lines[at:]).encode(errors=_AS_IS)
        return Frame(self._path, np.array(numbers, np.int64), columns, problems), at, rest


def _without_lines(chunks: Iterable[bytes], count: int) -> Iterator[bytes]:
    for chunk in chunks:
        *skipped, rest = chunk.split(b"\n", count)
        count -= len(skipped)
        if rest:
            yield rest
