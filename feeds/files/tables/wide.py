"""A CSV with a column for each field and ticker under two rows of headers, as yfinance saves."""

import csv
from collections.abc import Iterator
from itertools import islice

from volstream.feeds.files.columns import ColumnFinder, field_share
from volstream.feeds.files.frame import Frame
from volstream.feeds.files.options import BadRow
from volstream.feeds.files.tables.table import AS_TEXT, Table, Types
from volstream.feeds.files.text import Text, quoted

_AS_IS = "surrogateescape"


class WideTable(Table):
    """Gives a row for each line and ticker."""

    def __init__(self, text: Text, finder: ColumnFinder, fields: list[str], tickers: list[str]):
        self._text, self.source, self._width = text, text.source, len(fields)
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
        if len(lines) < 2 or lines[0].partition(",")[0] not in ("Price", "Ticker", ""):
            return None
        tickers, fields = sorted(map(_cells, lines), key=lambda row: field_share(row[1:]))
        is_wide = len(fields) == len(tickers) > 2 and field_share(fields[1:]) > 1 / 2
        is_wide = (
            is_wide and {fields[0], tickers[0]} <= {"Price", "Ticker", ""} and all(tickers[1:])
        )
        is_wide = is_wide and len(set(tickers[1:])) * len(set(fields[1:])) == len(fields) - 1
        is_plain = len(set(tickers[1:])) == 1 and finder.by_header(fields) and lines[0][0] != "T"
        return cls(text, finder, fields, tickers) if is_wide and not is_plain else None

    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        line = 1
        for chunk in self._text.read(chunk_size):
            texts = chunk.decode(errors=_AS_IS).split("\n")[:-1]
            yield self._frame(islice(enumerate(texts, line), max(3 - line, 0), None))
            line += len(texts)

    def _frame(self, texts: Iterator[tuple[int, str]]) -> Frame:
        lines, rows, problems = [], [], []
        for line, text in texts:
            if len(cells := _cells(text)) != self._width:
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


def _cells(line: str) -> list[str]:
    try:
        return next(csv.reader([line]), [])
    except csv.Error:
        return []
