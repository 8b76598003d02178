"""`volstream forget`."""

from typing import Any

import click

from volstream.daemon.cli.options import running_daemon_options, settings_from


@click.command()
@click.argument("symbols", metavar="SYMBOL...", nargs=-1, required=True)
@click.option(
    "--keep-archive/--delete-archive",
    default=True,
    show_default=True,
    help="What becomes of the messages that were published.",
)
@running_daemon_options
def command(symbols: tuple[str, ...], keep_archive: bool, **given: Any) -> None:
    """Have the running daemon drop these symbols' state and retained messages."""
    from volstream.daemon.cli.running import carry_out

    symbols = tuple(dict.fromkeys(symbols))
    carry_out(settings_from(given), "forget", symbols=symbols, erase=not keep_archive)
