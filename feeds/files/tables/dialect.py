"""Finding the table in a text file: how lines split into cells, its header, and its first row."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from volstream.feeds.files.columns import ColumnFinder, Heading
from volstream.feeds.files.sources import PREVIEW
from volstream.feeds.files.text import Text, readable
from volstream.filters.core.errors import VolstreamError

# A quoted cell may run over this many lines. Beyond that its quote is taken for a stray one.
LONGEST_RECORD = 20
HEAD_LINES = 60  # room for a title and notes, with rows enough below to judge by
_STAMP_START = re.compile(r"\d{4}|\d\S{4}|(\d\d? )?[A-Za-z]{3,9}\.?,? \d")


class Separator(NamedTuple):
    """Cells between separators, quoted as in CSV."""

    separator: str

    def split(self, lines: Sequence[str], start: int) -> tuple[list[str], int] | None:
        """The record that begins at a line and the lines it takes, or None for a stray quote."""
        if '"' not in lines[start]:
            return lines[start].split(self.separator), 1
        # Spaces after a closing quote are padding, which strict parsing would refuse.
        padding = re.compile(f'(?<=") +(?={re.escape(self.separator)}|$)')
        following = (padding.sub("", x) + "\n" for x in lines[start : start + LONGEST_RECORD])
        reader = csv.reader(following, delimiter=self.separator, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            return None


class Whitespace(NamedTuple):
    """Cells between runs of spaces."""

    cell: re.Pattern[str]
    header: str = ""
    """The header line, under which a short row shows which of its cells are empty."""

    def split(self, lines: Sequence[str], start: int) -> tuple[list[str], int] | None:
        found = list(self.cell.finditer(lines[start]))
        names = list(self.cell.finditer(self.header))
        cells = [match[0].strip('"') for match in found]
        if len(found) >= len(names):
            return cells, 1
        placed = [""] * len(names)
        for match, cell in zip(found, cells, strict=True):
            above = [position for position, name in enumerate(names) if _is_flush(name, match)]
            if len(above) != 1 or placed[above[0]]:
                return cells, 1
            placed[above[0]] = cell
        return placed, 1

    def lines_up(self, line: str) -> bool:
        """Whether a cell stands right under each name of the header."""
        found = list(self.cell.finditer(line))
        names = self.cell.finditer(self.header)
        return all(any(_is_flush(name, cell) for cell in found) for name in names)


def _is_flush(name: re.Match[str], cell: re.Match[str]) -> bool:
    return name.start() == cell.start() or name.end() == cell.end()


Splitter = Separator | Whitespace

_STAMP = r"\d+[-/.]\w+[-/.]\d+ \d\d?:\d\d\S*(?: [AP]M\b)?"
SEPARATORS = tuple(map(Separator, "\t;,|"))
WORDS_AND_STAMPS = Whitespace(re.compile(rf'"[^"]*"|{_STAMP}|\S+'))
WORDS = Whitespace(re.compile(r'"[^"]*"|\S+'))
PHRASES = Whitespace(re.compile(r"\S+(?: \S+)*"))
# Of those that do equally well, the first is taken.
SPLITTERS: tuple[Splitter, ...] = (*SEPARATORS, WORDS_AND_STAMPS, WORDS, PHRASES)


class Dialect(NamedTuple):
    splitter: Splitter
    heading: Heading
    skipped_lines: int
    width: int
    """The cells of a usual row: the heading's, and any empty ones that trail."""
    stranded: Sequence[int]
    """The lines above the header that look like data and not like titles."""
    score: tuple[int, int, int, int]
    """How many rows fit, have stamps and stand in line, and how many roles are found."""


def find_dialect(text: Text, finder: ColumnFinder) -> Dialect:
    """Tries every way of splitting lines, and takes the one under which most rows fit."""
    name = text.source.name
    lines: list[str] = []
    best = None
    for chunk in text.read(PREVIEW):
        lines += map(readable, chunk.split(b"\n", HEAD_LINES - len(lines))[:-1])
        trials = filter(None, (_try_splitter(splitter, lines, finder) for splitter in SPLITTERS))
        best = max(trials, key=lambda trial: trial.score, default=None)
        # A pipe may be live, and must not be waited on for more.
        if len(lines) >= HEAD_LINES or (text.source.size is None and best and best.score[1] > 1):
            break
    if best:
        return best
    if not any(line.strip() for line in lines):
        raise VolstreamError(f"{name} is empty")
    if lines[0].startswith("DBN"):
        raise VolstreamError(f"{name} is Databento's binary DBN; export it as CSV")
    if any("\0" in line for line in lines):
        raise VolstreamError(f"{name} is not text, JSON, Parquet or Feather; save it as CSV")
    coarse: list[Splitter] = [*SEPARATORS, PHRASES]
    rows = [trimmed(row) for splitter in coarse for row in _split(splitter, lines)]
    rows += [trimmed(_split(WORDS, lines)[0])] if max(map(len, rows)) < 2 else []
    rows = [row for row in rows if len(row) > 1 and not any(map(_is_value, row))] or rows
    error = finder.refusal(max(rows, key=lambda row: (finder.roles_among(row), len(row))))
    if "\ufffd" in text.start.partition(b"\n")[0].decode(errors="replace"):
        advice = "give its --encoding, such as gbk, shift_jis or cp1251"
        raise VolstreamError(f"{error}. Its header is not UTF-8: to use its names, {advice}")
    raise error


def _split(splitter: Splitter, lines: Sequence[str]) -> list[list[str]]:
    records = (splitter.split(lines, start) for start in range(len(lines)))
    return [[cell.strip() for cell in record[0]] if record else [] for record in records]


def _try_splitter(splitter: Splitter, lines: Sequence[str], finder: ColumnFinder) -> Dialect | None:
    rows = _split(splitter, lines)
    if (found := _find_header(rows, finder)) is not None:
        header_line, heading = found
        if isinstance(splitter, Whitespace):
            splitter = splitter._replace(header=lines[header_line])
            rows = _split(splitter, lines)
        # Between the header and the data there may be units, a rule, or a second header row.
        below = range(header_line + 1, len(rows))
        is_content = re.compile(r"\w").search if finder.textual else _is_value
        start = next((n for n in below if any(map(is_content, rows[n]))), header_line + 1)
        if isinstance(splitter, Whitespace) and _has_row_labels(heading, rows[start:]):
            heading = finder.by_header(["", *heading.names]) or heading
    elif (found := _find_first_row(rows, finder)) is not None:
        start, heading = found
    else:
        return None
    fitting = [row for row in rows[start:] if fits(row, len(heading.names))]
    width = len(fitting[0]) if fitting else len(heading.names)
    stamp = next((heading.positions[r] for r in ("time", "date") if r in heading.positions), 0)
    stamped = sum(_is_stamped(row, stamp) for row in fitting)
    in_line = len(lines)
    if isinstance(splitter, Whitespace):
        in_line = sum(map(splitter.lines_up, lines[start:])) if splitter.header else 0
    stranded = [n + 1 for n in range(start) if _is_data(rows[n]) and _is_stamped(rows[n], stamp)]
    score = len(fitting), stamped, in_line, len(heading.positions)
    return Dialect(splitter, heading, start, width, stranded, score)


def _find_header(rows: Sequence[list[str]], finder: ColumnFinder) -> tuple[int, Heading] | None:
    """Of the lines that could be a header, the one that names most: a title may name a few."""
    headings = [
        (line, heading)
        for line, row in enumerate(rows)
        if len(row) > 1 and not _is_data(row) and (heading := finder.by_header(trimmed(row)))
    ]
    if finder.textual:  # columns that are given by position fit any row
        headings = [h for h in headings if not _is_value(h[1].name("date") or h[1].name("time"))]
    data = [row for row in rows if _is_data(row)]
    return max(
        headings,
        key=lambda h: (any(fits(row, len(h[1].names)) for row in data), len(h[1].positions)),
        default=None,
    )


def _find_first_row(rows: Sequence[list[str]], finder: ColumnFinder) -> tuple[int, Heading] | None:
    """The start of a file without a header. Its first rows may be bad ones."""
    is_data = _has_value if finder.textual else _is_data
    data = [line for line, row in enumerate(rows) if is_data(row)]
    heading = finder.by_cells([trimmed(rows[line]) for line in data])
    return (data[0], heading) if heading else None


def _has_row_labels(heading: Heading, rows: Sequence[list[str]]) -> bool:
    """R and pandas print a label before each row, and no name above the labels."""
    labels = [row[0] for row in rows if len(row) == len(heading.names) + 1]
    return len(set(labels)) == sum(map(bool, rows)) > 0


def _is_stamped(row: Sequence[str], place: int) -> bool:
    return len(row) > place and bool(_STAMP_START.match(row[place]))


def _is_value(cell: str) -> bool:
    return bool(re.match(r"\W{0,2}\d|[A-Za-z]{3,9}\.? \d", cell))


def _has_value(row: Sequence[str]) -> bool:
    return len(row) > 1 and any(map(_is_value, row))


def _is_data(row: Sequence[str]) -> bool:
    values = sum(map(_is_value, row))
    return values >= 2 and 3 * values >= len(trimmed(row))


def trimmed(row: Sequence[str]) -> list[str]:
    cells = list(row)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def fits(row: Sequence[str], width: int) -> bool:
    """Whether a row has a cell for every column, and nothing beyond them."""
    return len(row) >= width and not any(cell.strip() for cell in row[width:])
