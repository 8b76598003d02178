"""Delimited text. Arrow parses regular chunks; irregular ones are gone through line by line."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyarrow import csv

from volstream.feeds.files.columns import ColumnFinder
from volstream.feeds.files.frame import Frame
from volstream.feeds.files.options import BadRow
from volstream.feeds.files.tables.dialect import LONGEST_RECORD, Separator, find_dialect, fits
from volstream.feeds.files.tables.table import AS_TEXT, Table, Types
from volstream.feeds.files.text import Text, quoted

# Carries bytes that are not UTF-8 through `str` unchanged.
_AS_IS = "surrogateescape"


class DelimitedTable(Table):
    def __init__(self, text: Text, finder: ColumnFinder) -> None:
        self._text, self._dialect = text, find_dialect(text, finder)
        self.source, self.heading = text.source, self._dialect.heading
        # Semicolons are what spreadsheets write where the comma is the decimal mark.
        if self._dialect.splitter == Separator(";"):
            self.likely_decimal = None

    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        line, unfinished = self._dialect.skipped_lines + 1, b""
        if stranded := self._dialect.stranded:
            rows = [self._malformed(number, "a row above the header") for number in stranded]
            yield self._from_cells([], lambda place: [], rows)
        for chunk in _without_lines(self._text.read(chunk_size), self._dialect.skipped_lines):
            chunk = unfinished + chunk
            if frame := self._parse(chunk, line, types) or (types and self._parse(chunk, line, {})):
                taken, unfinished = len(frame), b""
            else:
                frame, taken, unfinished = self._parse_lines(chunk, line, more_follows=True)
            line += taken
            yield frame
        if unfinished:
            yield self._parse_lines(unfinished, line, more_follows=False)[0]

    def _parse(self, chunk: bytes, line: int, types: Types) -> Frame | None:
        """None unless every line is one row of the usual width, with cells of these types."""
        splitter, positions = self._dialect.splitter, self.heading.positions
        has_quotes = b'"' in chunk
        if not isinstance(splitter, Separator):
            return None
        if has_quotes and (chunk.count(b'"') % 2 or splitter.separator.encode() + b' "' in chunk):
            return None
        wanted = {str(place): types.get(role, pa.binary()) for role, place in positions.items()}
        names = [str(place) for place in range(self._dialect.width)]
        wanted |= dict.fromkeys(names[len(self.heading.names) :], pa.null())
        reading = csv.ReadOptions(column_names=names, use_threads=False, block_size=len(chunk) + 1)
        parsing = csv.ParseOptions(delimiter=splitter.separator, ignore_empty_lines=False)
        parsing.quote_char = '"' if has_quotes else False
        typing = csv.ConvertOptions(column_types=wanted, include_columns=wanted, null_values=[""])
        try:
            table = csv.read_csv(pa.BufferReader(chunk), reading, parsing, typing)
        except pa.ArrowInvalid:
            return None
        if has_quotes and len(table) != chunk.count(b"\n"):
            return None
        return self._from_arrow(line, table, names)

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
                problems.append(self._malformed(line + at, f"{fault}: {quoted(lines[at])}"))
                taken = 1
            at += taken
        frame = self._from_cells(
            numbers, lambda place: [row[place].encode(errors=_AS_IS) for row in rows], problems
        )
        return frame, at, "".join(text + "\n" for text in lines[at:]).encode(errors=_AS_IS)

    def _malformed(self, line: int, text: str) -> BadRow:
        return BadRow(self.source.name, line, "malformed", text)


def _without_lines(chunks: Iterable[bytes], count: int) -> Iterator[bytes]:
    for chunk in chunks:
        *skipped, rest = chunk.split(b"\n", count)
        count -= len(skipped)
        if rest:
            yield rest
