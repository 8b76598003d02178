"""The options of every command that reads files."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from volstream.daemon.cli.options import combined
from volstream.feeds.files.options import FileOptions

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _columns(
    context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    columns = {}
    for pair in pairs:
        role, _, name = pair.partition("=")
        if not name:
            raise click.BadParameter(f"takes ROLE=NAME, such as time=Stamp, not {pair!r}")
        columns[role.strip().lower()] = name.strip()
    return columns


def _conditions(
    context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for pair in pairs:
        column, equals, values = pair.partition("=")
        if not (column and equals):
            raise click.BadParameter(f"takes COLUMN=VALUE[,VALUE], such as Type=4,5, not {pair!r}")
        where.setdefault(column.strip(), []).extend(value.strip() for value in values.split(","))
    return where


_OPTIONS = {
    "symbol": click.option(
        "--symbol",
        metavar="NAME",
        help="Names the rows of a file without symbols; picks one from a file with them.",
    ),
    "format": click.option(
        "--format",
        metavar="NAME",
        help="A vendor's file layout, or the format of its recorded messages.",
    ),
    "columns": click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_columns,
        metavar="ROLE=NAME",
        help="Which column holds what, by name or by position from 1. May be repeated.",
    ),
    "timezone": click.option(
        "--timezone",
        metavar="ZONE",
        help="The zone of stamps that carry none, such as America/New_York or UTC.",
    ),
    "date": click.option(
        "--date", metavar="YYYY-MM-DD", help="The day of a file that holds times of day only."
    ),
    "date_order": click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"]),
        help="How to read a date such as 01/02/2024.",
    ),
    "decimal": click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark, for numbers such as 1,234.",
    ),
    "encoding": click.option(
        "--encoding", metavar="NAME", help="The file's code page, such as cp1252."
    ),
    "price_scale": click.option(
        "--price-scale",
        type=float,
        metavar="FACTOR",
        help="What prices are multiplied by: 0.01 for a file in cents.",
    ),
    "time_format": click.option(
        "--time-format",
        metavar="PATTERN",
        help="A strptime pattern for the stamps, such as '%Y%m%d %H%M%S'; or dotnet or epoch.",
    ),
    "bar_stamp": click.option(
        "--bar-stamp",
        type=click.Choice(["start", "end"]),
        help="Which edge of a bar its stamp marks.",
    ),
    "where": click.option(
        "--where",
        multiple=True,
        callback=_conditions,
        metavar="COLUMN=VALUE[,VALUE]",
        help="Reads only the rows with one of these values in a column. May be repeated.",
    ),
}


def _gathered(*names: str) -> Decorator:
    """Adds the named options to a command, which receives them as one `file_options`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def with_file_options(*args: Any, **kwargs: Any) -> Any:
            options = FileOptions(**{name: kwargs.pop(name) for name in names})
            return command(*args, file_options=options, **kwargs)

        return combined(*(_OPTIONS[name] for name in names))(with_file_options)

    return decorate


tick_file_options = _gathered(
    *(field.name for field in fields(FileOptions) if field.name in _OPTIONS)
)
daily_file_options = _gathered(
    "symbol", "columns", "timezone", "date_order", "decimal", "encoding", "time_format", "where"
)
