"""A CSV with a column for each field and ticker under two rows of headers, as yfinance saves."""

import csv
from collections.abc import Iterator
from itertools import islice

from volstream.feeds.files.columns import ColumnFinder, field_share, simplified
from volstream.feeds.files.frame import Frame
from volstream.feeds.files.options import BadRow
from volstream.feeds.files.tables.dialect import fits, trimmed
from volstream.feeds.files.tables.table import AS_TEXT, Table, Types
from volstream.feeds.files.text import Text, quoted

_AS_IS = "surrogateescape"
_CORNERS = ("price", "ticker", simplified(""))  # what stands before each row of names


class WideTable(Table):
    """Gives a row for each line and ticker."""

    def __init__(
        self,
        text: Text,
        finder: ColumnFinder,
        separator: str,
        fields: list[str],
        tickers: list[str],
    ) -> None:
        self._text, self.source = text, text.source
        self._separator, self._width = separator, len(fields)
        self.likely_decimal = None if separator == ";" else "point"
        names = list(dict.fromkeys(fields[1:]))
        places = {pair: place for place, pair in enumerate(zip(tickers, fields, strict=True))}
        self._places = {
            ticker: [places.get((ticker, name)) for name in names]
            for ticker in dict.fromkeys(tickers[1:])
        }
        self.heading = finder.require(["timestamp", "symbol", *names])

    @classmethod
    def of(cls, text: Text, finder: ColumnFinder) -> "WideTable | None":
        """None for any other file. One ticker's days are a plain table, without a symbol."""
        lines = text.start.decode(errors=_AS_IS).split("\n", 2)[:2]
        separator = max(",;\t", key=lines[0].count)
        rows = [trimmed(_cells(line, separator)) for line in lines]
        if len(rows) < 2 or not all(row and simplified(row[0]) in _CORNERS for row in rows):
            return None
        tickers, fields = sorted(rows, key=lambda row: field_share(row[1:]))
        ticker_count, field_count = len(set(tickers[1:])), len(set(fields[1:]))
        is_grid = len(tickers) == len(fields) == 1 + ticker_count * field_count and all(tickers[1:])
        if not (is_grid and field_share(fields[1:]) > 1 / 2):
            return None
        if ticker_count == 1 and fields is rows[0] and finder.by_header(fields):
            return None
        return cls(text, finder, separator, fields, tickers)

    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        line = 1
        for chunk in self._text.read(chunk_size):
            texts = chunk.decode(errors=_AS_IS).split("\n")[:-1]
            yield self._frame(islice(enumerate(texts, line), max(3 - line, 0), None))
            line += len(texts)

    def _frame(self, texts: Iterator[tuple[int, str]]) -> Frame:
        lines, rows, problems = [], [], []
        for line, text in texts:
            if not fits(cells := _cells(text, self._separator), self._width):
                fault = f"{len(cells)} cells where {self._width} belong: {quoted(text)}"
                problems += [BadRow(self.source.name, line, "malformed", fault)] * any(cells)
                continue
            for ticker, places in self._places.items():
                if any(values := ["" if place is None else cells[place] for place in places]):
                    lines.append(line)
                    rows.append([cells[0], ticker, *values])
        return self._from_cells(
            lines, lambda place: [row[place].encode(errors=_AS_IS) for row in rows], problems
        )


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
