"""Ways to split a line into cells."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

# A quoted cell may run over this many lines. Beyond that its quote is taken for a stray one.
LONGEST_RECORD = 20


@dataclass(frozen=True)
class SeparatorSplitter:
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


@dataclass(frozen=True)
class WhitespaceSplitter:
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


Splitter = SeparatorSplitter | WhitespaceSplitter

_STAMP = r"\d+[-/.]\w+[-/.]\d+ \d\d?:\d\d\S*(?: [AP]M\b)?"
SEPARATORS = tuple(map(SeparatorSplitter, "\t;,|"))
WORDS_AND_STAMPS = WhitespaceSplitter(re.compile(rf'"[^"]*"|{_STAMP}|\S+'))
WORDS = WhitespaceSplitter(re.compile(r'"[^"]*"|\S+'))
PHRASES = WhitespaceSplitter(re.compile(r"\S+(?: \S+)*"))
# Of those that do equally well, the first is taken.
SPLITTERS: tuple[Splitter, ...] = (*SEPARATORS, WORDS_AND_STAMPS, WORDS, PHRASES)
