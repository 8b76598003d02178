"""`volstream move-state`."""

from pathlib import Path

import click

from volstream.daemon.cli.options import settings_options
from volstream.daemon.cli.service_options import state_dir_option
from volstream.daemon.cli.terminal import say


@click.command()
@state_dir_option
@click.option("--cluster", metavar="URLS", help="The NATS servers, separated by commas.")
@settings_options
def command(
    state_dir: Path | None, cluster: str | None, config: Path | None, assignments: tuple[str, ...]
) -> None:
    """Copy a stopped daemon's state into a new cluster."""
    import asyncio

    from volstream.daemon.cluster.moved import move_state
    from volstream.daemon.settings.load import load_settings

    settings = load_settings(config, assignments, {"state.dir": state_dir, "cluster.url": cluster})
    if not settings.cluster.url:
        raise click.UsageError("give --cluster nats://HOST:4222")
    symbols = asyncio.run(move_state(settings))
    say(f"{symbols:,} symbols copied; {settings.state.dir} is unchanged. Now start the workers.")
