"""Finding the table in a text file: its separator, its header, and the line where data starts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from volstream.feeds.files.columns import ColumnFinder, Heading
from volstream.feeds.files.tables.splitting import (
    PHRASES,
    SEPARATORS,
    SPLITTERS,
    WORDS,
    Splitter,
    WhitespaceSplitter,
)
from volstream.feeds.files.text import Text, readable
from volstream.filters.errors import VolstreamError

HEAD_LINES = 60
_STAMP_START = re.compile(r"\d{4}|\d\S{4}|(\d\d? )?[A-Za-z]{3,9}\.?,? \d")


@dataclass(frozen=True)
class Dialect:
    splitter: Splitter
    heading: Heading
    skipped_lines: int
    width: int
    """The cells of a usual row: the heading's, and any empty ones that trail."""
    stranded: Sequence[int]
    """The lines above the header that look like data and not like titles."""


class _Score(NamedTuple):
    fitting_rows: int
    rows_with_stamps: int
    rows_in_line: int
    roles: int


def find_dialect(text: Text, finder: ColumnFinder) -> Dialect:
    """Tries every way of splitting lines, and takes the one under which most rows fit."""
    name = text.source.name
    lines: list[str] = []
    best = None
    for chunk in text.preview():
        lines += map(readable, chunk.split(b"\n", HEAD_LINES - len(lines))[:-1])
        trials = (
            trial for splitter in SPLITTERS if (trial := _score_splitter(splitter, lines, finder))
        )
        best = max(trials, key=lambda trial: trial[0], default=None)
        # A pipe may be live, and must not be waited on for more.
        enough = text.source.size is None and best and best[0].rows_with_stamps > 1
        if enough or len(lines) >= HEAD_LINES:
            break
    if best:
        return best[1]
    if not any(line.strip() for line in lines):
        raise VolstreamError(f"{name} is empty")
    if lines[0].startswith("DBN"):
        raise VolstreamError(f"{name} is Databento's binary DBN; export it as CSV")
    if any("\0" in line for line in lines):
        raise VolstreamError(f"{name} is not text, JSON or Parquet; save it as CSV")
    coarse: list[Splitter] = [*SEPARATORS, PHRASES]
    rows = [_trimmed(row) for splitter in coarse for row in _split(splitter, lines)]
    rows += [_trimmed(_split(WORDS, lines)[0])] if max(map(len, rows)) < 2 else []
    rows = [row for row in rows if len(row) > 1 and not any(map(_is_value, row))] or rows
    raise finder.refusal(max(rows, key=lambda row: (finder.roles_among(row), len(row))))


def _split(splitter: Splitter, lines: Sequence[str]) -> list[list[str]]:
    records = (splitter.split(lines, start) for start in range(len(lines)))
    return [[cell.strip() for cell in record[0]] if record else [] for record in records]


def _score_splitter(
    splitter: Splitter, lines: Sequence[str], finder: ColumnFinder
) -> tuple[_Score, Dialect] | None:
    rows = _split(splitter, lines)
    if (found := _find_header(rows, finder)) is not None:
        header_line, heading = found
        if isinstance(splitter, WhitespaceSplitter):
            splitter = replace(splitter, header=lines[header_line])
            rows = _split(splitter, lines)
        # Between the header and the data there may be units, a rule, or a second header row.
        below = range(header_line + 1, len(rows))
        start = next((n for n in below if any(map(_is_value, rows[n]))), header_line + 1)
        if isinstance(splitter, WhitespaceSplitter) and _has_row_labels(heading, rows[start:]):
            heading = finder.by_header(["", *heading.names]) or heading
    elif (found := _find_first_row(rows, finder)) is not None:
        start, heading = found
    else:
        return None
    fitting = [row for row in rows[start:] if fits(row, len(heading.names))]
    width = len(fitting[0]) if fitting else len(heading.names)
    stamp = next((heading.positions[r] for r in ("time", "date") if r in heading.positions), 0)
    stamped = sum(bool(_STAMP_START.match(row[stamp])) for row in fitting)
    in_line = len(lines)
    if isinstance(splitter, WhitespaceSplitter):
        in_line = sum(map(splitter.lines_up, lines[start:])) if splitter.header else 0
    stranded = [
        line
        for line, row in enumerate(rows[:start], 1)
        if _is_data(row) and len(row) > stamp and _STAMP_START.match(row[stamp])
    ]
    score = _Score(len(fitting), stamped, in_line, len(heading.positions))
    return score, Dialect(splitter, heading, start, width, stranded)


def _find_header(rows: Sequence[list[str]], finder: ColumnFinder) -> tuple[int, Heading] | None:
    """Of the lines that could be a header, the one that names most: a title may name a few."""
    headings = [
        (line, heading)
        for line, row in enumerate(rows)
        if len(row) > 1 and not _is_data(row) and (heading := finder.by_header(_trimmed(row)))
    ]
    data = [row for row in rows if _is_data(row)]
    return max(
        headings,
        key=lambda h: (any(fits(row, len(h[1].names)) for row in data), len(h[1].positions)),
        default=None,
    )


def _find_first_row(rows: Sequence[list[str]], finder: ColumnFinder) -> tuple[int, Heading] | None:
    """The start of a file without a header. Its first rows may be bad ones."""
    data = [line for line, row in enumerate(rows) if _is_data(row)]
    headings = [h for line in data if (h := finder.by_cells(_trimmed(rows[line])))]
    widths = [len(heading.names) for heading in headings]
    return (data[0], max(headings, key=lambda h: widths.count(len(h.names)))) if headings else None


def _has_row_labels(heading: Heading, rows: Sequence[list[str]]) -> bool:
    """R and pandas print a label before each row, and no name above the labels."""
    labels = [row[0] for row in rows if len(row) == len(heading.names) + 1]
    return len(set(labels)) == sum(map(bool, rows)) > 0


def _is_value(cell: str) -> bool:
    return bool(re.match(r"\W{0,2}\d|[A-Za-z]{3,9}\.? \d", cell))


def _is_data(row: Sequence[str]) -> bool:
    values = sum(map(_is_value, row))
    return values >= 2 and 3 * values >= len(_trimmed(row))


def _trimmed(row: Sequence[str]) -> list[str]:
    cells = list(row)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def fits(row: Sequence[str], width: int) -> bool:
    """Whether a row has a cell for every column, and nothing beyond them."""
    return len(row) >= width and not any(cell.strip() for cell in row[width:])
