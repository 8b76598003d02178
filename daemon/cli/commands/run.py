"""`volstream run`."""

from typing import TYPE_CHECKING, Any

import click

from volstream.daemon.cli.options import (
    calendar_option,
    events_option,
    history_option,
    http_option,
    settings_from,
    settings_options,
    state_dir_option,
)

if TYPE_CHECKING:
    from volstream.daemon.settings.load import Settings


@click.command()
@click.option("--broker", metavar="URL", help="An MQTT broker. Without it, one is started.")
@state_dir_option
@http_option
@history_option
@events_option
@calendar_option
@click.option("--format", "message_format", metavar="NAME", help="A vendor's message format.")
@click.option("--cluster", metavar="URLS", help="Be a worker of these NATS servers.")
@click.option(
    "--reset-changed",
    is_flag=True,
    help="Drop the state of symbols that a changed setting no longer fits.",
)
@click.option(
    "--forget",
    multiple=True,
    metavar="SYMBOL",
    help="Drop this symbol's state, retained messages and archive. May be repeated. "
    "`volstream forget` keeps the archive.",
)
@settings_options
def command(reset_changed: bool, forget: tuple[str, ...], **given: Any) -> None:
    """Run the daemon: ticks in on ticks/#, states out on volstream/#."""
    from volstream.daemon.logs import configure_logs

    def read_settings() -> "Settings":
        return settings_from(dict(given))

    settings = read_settings()
    configure_logs(settings.log)

    from volstream.daemon.cli.serve import Options, serve

    serve(
        settings, Options(reset_changed=reset_changed, forget=forget, read_settings=read_settings)
    )
