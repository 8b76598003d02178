"""`volstream export`."""

from pathlib import Path
from typing import Any

import click

from volstream.daemon.archive.layout import FILE_NAME
from volstream.daemon.archive.times import parse_span
from volstream.daemon.cli.options import settings_from, settings_options
from volstream.daemon.cli.terminal import say_written
from volstream.daemon.engine.models import PAYLOADS


@click.command(epilog=f"TYPE is one of {', '.join(PAYLOADS)}.")
@click.argument("message_type", type=click.Choice(PAYLOADS), metavar="TYPE")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="A .csv or .parquet file. Without it, CSV goes to standard output.",
)
@click.option(
    "--symbol", "symbols", multiple=True, metavar="S", help="Only this symbol. May be repeated."
)
@click.option("--from", "first", metavar="TIME", help="The first date or time, UTC by default.")
@click.option("--to", "last", metavar="TIME", help="The last date or time.")
@click.option(
    "--state-dir", type=click.Path(path_type=Path), metavar="DIR", help="The daemon's state folder."
)
@settings_options
def command(
    message_type: str,
    output: Path | None,
    symbols: tuple[str, ...],
    first: str | None,
    last: str | None,
    **given: Any,
) -> None:
    """Write the daemon's history as CSV or Parquet.

    Each message of one type becomes a row. The daemon may be running.
    """
    from volstream.daemon.archive.export.run import export
    from volstream.daemon.archive.reader import Selection

    selection = Selection(message_type, symbols, *parse_span(first, last, prefix="--"))
    settings = settings_from(given)
    rows = export(Path(settings.state.dir).expanduser() / FILE_NAME, selection, output)
    if output:
        say_written(rows, output)
