"""`volstream replay`."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from volstream.daemon.cli.file_options import tick_file_options
from volstream.daemon.cli.options import (
    calendar_option,
    dashboard_defaults,
    events_option,
    history_option,
    settings_from,
    settings_options,
)
from volstream.daemon.engine.models import PAYLOADS, checked_types
from volstream.feeds.files.options import FileOptions

_KEEP_ALL = {"archive.retention_days": 100_000, "archive.daily_retention_days": 100_000}


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True))
@click.option(
    "--types",
    multiple=True,
    metavar="A,B",
    help=f"Only these messages, and only the models that they need: {', '.join(PAYLOADS)}.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Write TYPE.parquet for each type, with the columns of `export`, and print no messages. "
    "A folder that already holds such tables is refused.",
)
@click.option(
    "--serve",
    is_flag=True,
    help="Show the files on the dashboard until Ctrl-C, and print no messages. It needs no broker "
    "and keeps every block in a temporary folder, which it removes at the end.",
)
@click.option(
    "--http",
    metavar="HOST:PORT",
    help="Where --serve listens.  [default: 127.0.0.1:8470, or a free port]",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON Lines on a terminal too.")
@history_option
@events_option
@calendar_option
@settings_options
@tick_file_options
def command(
    files: tuple[Path, ...],
    types: tuple[str, ...],
    output: Path | None,
    serve: bool,
    as_json: bool,
    file_options: FileOptions,
    **given: Any,
) -> None:
    """Run files of ticks or bars through the engine.

    Prints the messages that `run` would publish as JSON Lines. On a terminal, and without --types,
    it prints a table with a row for each session instead. Several files are merged by time; `-` is
    standard input.

    \b
      volstream replay trades.csv --serve
      volstream replay trades.csv --types daily,forecast --output tables
    """
    if as_json and (output or serve):
        raise click.UsageError("--json cannot go with --output or --serve, which print no messages")
    if serve and types and not output:
        raise click.UsageError("the dashboard needs every type: leave out --types, or add --output")
    if given["http"] and not serve:
        raise click.UsageError("--http needs --serve")
    chosen = checked_types(",".join(types) if types else None)

    from volstream.daemon.cli.json_lines import print_as_they_come, print_in_bulk
    from volstream.daemon.cli.replay import Replay, save_tables

    # The reader and the writer need the interpreter often and briefly, and would wait 5 ms a time.
    sys.setswitchinterval(0.0005)
    settings = settings_from(given, dashboard_defaults() | _KEEP_ALL if serve else None)
    replay = Replay(files, file_options, settings)
    save = partial(save_tables, types=chosen, folder=output) if output else None
    if serve:
        from volstream.daemon.cli.replay_dashboard import serve_replay
        from volstream.daemon.signals import stop_signals_interrupt

        with stop_signals_interrupt():
            serve_replay(replay, save)
    elif save:
        from volstream.daemon.signals import stop_signals_interrupt  # which loads asyncio

        with stop_signals_interrupt():
            save(replay.messages(chosen))
    elif as_json or types or not sys.stdout.isatty():
        print_lines = print_in_bulk if all(map(Path.is_file, files)) else print_as_they_come
        print_lines(replay.messages(chosen))
    else:
        from volstream.daemon.cli.summary import TYPES, print_summary

        print_summary(replay.messages(TYPES))
