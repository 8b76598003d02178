"""What a file does not say about itself, and how the reader reports back."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, TypeAlias

from volstream.filters.core.allowed import checked
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.field_docs import Documented

# Reasons for which a layout leaves out well-formed rows by design.
FILTERED = (
    *("corrected", "sale_condition", "bad_spread", "one_sided", "repeated", "filler"),
    *("not_a_trade", "not_a_day", "not_selected"),
)
# Reasons for which a row is pointed out, and kept.
DOUBTFUL = ("similar_symbol", "split", "roll", "partial_bar", "missing_mark")
# The options that apply to a calendar of events, and how a message names one with its value.
EVENT_OPTIONS = ("timezone", "columns", "date_order", "time_format", "encoding", "where")
_EVENT_OPTION = re.compile(
    r"(?<!\S)--(timezone|column|date-order|time-format|encoding|where)(?![\w-])"
    r"(?: (\w+)=(\w+)| ([A-Z]+|[dmy]{3}|dotnet)\b)?"
)


@dataclass(frozen=True, slots=True, kw_only=True)
class FileOptions(Documented):
    """Each field is the command-line option of the same name. None means: go by the file.

    The functions that read files and tables take the same fields as keywords.

    Examples
    --------
    >>> FileOptions(symbol="SPY", columns={"price": 3}).columns
    {'price': '3'}
    """

    symbol: str | None = None
    """Names the rows of a file that has no symbols; picks one from a file that has."""
    format: str | None = None
    """A vendor's file layout, or the format of its recorded messages."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Columns by role, as a header name or a position from 1: `{"price": "Last"}`."""
    timezone: str | None = None
    """The zone of stamps that carry none: an IANA name, or an offset such as `-05:00`."""
    date: str | None = None
    """The day (YYYY-MM-DD) of a file that holds times of day only."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 01/02/2024."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, for numbers such as 1,234."""
    encoding: str | None = None
    """The code page of a file that is neither UTF-8 nor UTF-16."""
    price_scale: float | None = None
    """What prices are multiplied by: 0.01 for a file in cents."""
    time_format: str | None = None
    """A `strptime` pattern for the stamps, or `dotnet` or `epoch` for counts."""
    bar_stamp: Literal["start", "end"] | None = None
    """Which edge of a bar its stamp marks."""
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The values that a row must have to be read, by column: `{"Type": ["4", "5"]}`."""
    calendar: str | None = None
    """The sessions by which trade dates and the days of daily rows are judged."""

    def __post_init__(self) -> None:
        for own in fields(self):
            if (value := getattr(self, own.name)) is not None:
                object.__setattr__(
                    self, own.name, checked(FileOptions, own.name, _as_text(own.name, value))
                )


def _as_text(option: str, value: Any) -> Any:
    """As the command line would have it: a position, a zone or a date may be an object here."""
    if option == "columns" and isinstance(value, Mapping):
        return {role: str(name) for role, name in value.items()}
    if option == "where" and isinstance(value, Mapping):
        return {
            str(name): [*map(str, cells if isinstance(cells, list | tuple | set) else [cells])]
            for name, cells in value.items()
        }
    return str(value) if isinstance(value, dt.tzinfo | dt.date) else value


def with_keywords(options: FileOptions, keywords: Mapping[str, Any]) -> FileOptions:
    """`options`, with the fields that were given as keywords."""
    if not isinstance(options, FileOptions):
        raise VolstreamError(f"options must be FileOptions, not {type(options).__name__}")
    known = [own.name for own in fields(options)]
    if unknown := keywords.keys() - known:
        raise VolstreamError(f"no option {min(unknown)!r}; there are {', '.join(known)}")
    return replace(options, **keywords)


def respelled(text: str, spell: Callable[[str, str | None, str | None], str]) -> str:
    """A message about a calendar, in its caller's terms. `spell` takes an option, key and value."""

    def spelling(found: re.Match[str]) -> str:
        option = "columns" if found[1] == "column" else found[1].replace("-", "_")
        return spell(option, found[2], found[3] or found[4])

    return _EVENT_OPTION.sub(spelling, text)


class Inferred(NamedTuple):
    """How a file, or a group of like files, was read. Each part is a phrase, or empty."""

    path: str
    layout: str = ""
    zone: str = ""
    unit: str = ""
    frequency: str = ""
    span: str = ""

    def __str__(self) -> str:
        return f"{self.path}: {', '.join(filter(None, self[1:]))}"


class BadRow(NamedTuple):
    """A row that was left out, or a value that was left unknown.

    Attributes
    ----------
    path, line
        Where it is. In a table or a Parquet file, `line` counts rows from 1.
    reason, text
        A code such as "bad_time", and a sentence.
    rows
        How many it stands for: filtered rows come many to a report, under the line of the first.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"time": [1381152600, 1381152601], "price": [167.41, None]})
    >>> ticks = list(read_ticks(table, symbol="SPY", on_bad_row=print))
    the table, line 2: price is missing
    """

    path: str
    line: int
    reason: str
    text: str
    rows: int = 1

    @property
    def is_fault(self) -> bool:
        """False for a row that is filtered out by design, or only pointed out."""
        return self.reason not in FILTERED + DOUBTFUL

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}: {self.text}"


OnBadRow: TypeAlias = Callable[[BadRow], None]
OnInferred: TypeAlias = Callable[[Inferred], None]
OnProgress: TypeAlias = Callable[[float | None], None]


class BadTick(BadRow):
    """A row whose symbol is known. `BadRow` itself is unpacked by callers, so gains no field."""

    symbol: str

    @classmethod
    def of(cls, row: BadRow, symbol: str) -> "BadTick":
        bad = cls(*row)
        bad.symbol = symbol
        return bad


def report_bad_rows(problems: Iterable[BadRow], on_bad_row: OnBadRow | None) -> None:
    """With nobody to tell, a bad row stops the reading."""
    for problem in sorted(problems, key=lambda problem: problem.line):
        if on_bad_row:
            on_bad_row(problem)
        elif problem.is_fault:
            raise VolstreamError(f"{problem}; pass on_bad_row to skip such rows")
