"""The events of a table."""

from collections.abc import Iterator

import numpy as np

from volstream.feeds.files.frame import Frame, distinct
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.schedules import words
from volstream.feeds.files.schedules.notes import HOLIDAY, NOT_SELECTED, UNTIMED, Notes
from volstream.feeds.files.schedules.table_times import RowTimes
from volstream.feeds.files.sources import Source
from volstream.feeds.files.tables.arrow import ArrowTable
from volstream.feeds.files.tables.opening import open_table
from volstream.feeds.files.text import quoted, readable
from volstream.feeds.files.values.symbols import bare_symbol
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import Event

_TEXTS = ("name", "impact", "currency", "symbol")


def table_events(source: Source, options: FileOptions, notes: Notes) -> Iterator[Event]:
    table = open_table(source, words.EVENTS, options)
    frame = table.read_whole()
    if frame.problems:
        raise VolstreamError(str(min(frame.problems, key=lambda problem: problem.line)))
    if not len(frame):
        return
    frame.good &= np.any([frame.where(role, bool) for role in frame.columns], axis=0)
    frame.apply_filters()
    notes.left_out[NOT_SELECTED] += sum(problem.rows for problem in frame.problems)
    times = RowTimes(table, frame, options, notes)
    cells = {role: _cells(frame, role) for role in _TEXTS}
    # An array in JSON has all its rows on the line where it starts.
    by_line = not isinstance(table, ArrowTable) and np.all(np.diff(frame.lines) > 0)
    for row in np.flatnonzero(frame.good).tolist():
        with notes.at(f"line {frame.lines[row]}" if by_line else f"row {row + 1}"):
            name, rating, currency, symbols = (_text(role, cells[role][row]) for role in _TEXTS)
            if (impact := words.impact_of(rating)) is None:
                notes.left_out[HOLIDAY] += 1
            elif (time := times.second(row)) is None:
                notes.left_out[UNTIMED] += 1
            else:
                name, currency = words.name_of(name), words.currency_of(currency)
                for symbol in words.symbols_of(bare_symbol(symbols)):
                    yield Event(time, name, impact, currency, symbol)


def _cells(frame: Frame, role: str) -> list[bytes]:
    if role not in frame.columns:
        return [b""] * len(frame)
    cells, codes = distinct(frame.columns[role])
    return [cells[code] for code in codes.tolist()]


def _text(role: str, cell: bytes) -> str:
    try:
        return cell.decode()
    except UnicodeDecodeError:
        raise VolstreamError(f"{role} {quoted(readable(cell))} {words.NOT_UTF8}") from None
