"""`volstream exclude`."""

import datetime as dt
from typing import Any

import click

from volstream.daemon.cli.options import (
    calendar_option,
    running_daemon_options,
    settings_from,
)


@click.command()
@click.argument("symbol")
@click.argument("date", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE")
@click.option(
    "--corrected",
    type=click.Path(exists=True),
    metavar="FILE",
    help="Ticks, bars or days with that session as it should be. It is read as a history is.",
)
@calendar_option
@running_daemon_options
def command(symbol: str, date: dt.datetime, corrected: str | None, **given: Any) -> None:
    """Have the running daemon's daily models learn again without a bad session.

    DATE is the session's, as YYYY-MM-DD. What was published stays as it is.
    """
    from volstream.daemon.cli.running import carry_out

    settings, day, fields = settings_from(given), date.date().isoformat(), {}
    if corrected:
        from volstream.daemon.cli.terminal import say
        from volstream.daemon.offline.corrections import read_correction

        fields = read_correction(settings, corrected, symbol, day, say)._asdict()
    carry_out(settings, "exclude", symbols=(symbol,), date=day, **fields)
