"""`volstream move-state`."""

from typing import Any

import click

from volstream.daemon.cli.options import settings_from, settings_options, state_dir_option
from volstream.daemon.cli.terminal import say
from volstream.daemon.clock import Clock


@click.command()
@state_dir_option
@click.option("--cluster", metavar="URLS", help="The NATS servers, separated by commas.")
@settings_options
def command(**given: Any) -> None:
    """Copy a stopped daemon's state into a new cluster."""
    import asyncio

    from volstream.daemon.jetstream.moved import move_state

    settings = settings_from(given)
    if not settings.cluster.url:
        raise click.UsageError("give --cluster nats://HOST:4222")
    symbols = asyncio.run(move_state(settings, Clock()))
    say(f"{symbols:,} symbols copied; {settings.state.dir} is unchanged. Now start the workers.")
