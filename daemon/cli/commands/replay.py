"""`volstream replay`."""

import sys
from pathlib import Path
from typing import Any

import click

from volstream.daemon.cli.file_options import tick_file_options
from volstream.daemon.cli.options import (
    calendar_option,
    history_option,
    settings_from,
    settings_options,
)
from volstream.feeds.files.options import FileOptions


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True))
@history_option
@calendar_option
@settings_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON Lines on a terminal too.")
@tick_file_options
def command(
    files: tuple[Path, ...], as_json: bool, file_options: FileOptions, **given: Any
) -> None:
    """Run tick files through the engine.

    Prints the messages that `run` would publish as JSON Lines, or on a terminal a table with a row
    for each session. Several files are merged by time; `-` is standard input.
    """
    from volstream.daemon.cli.replay import print_lines, replayed

    messages = replayed(files, file_options, settings_from(given))
    if as_json or not sys.stdout.isatty():
        print_lines(messages)
    else:
        from volstream.daemon.cli.summary import print_summary

        print_summary(messages)
