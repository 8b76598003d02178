"""`volstream run`."""

from pathlib import Path

import click

from volstream.daemon.cli.options import calendar_option, history_option, settings_options
from volstream.daemon.cli.service_options import http_option, state_dir_option


@click.command()
@click.option("--broker", metavar="URL", help="An MQTT broker. Without it, one is started.")
@state_dir_option
@http_option
@history_option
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
    help="Drop this symbol's state, as when wrong stamps have moved its clock. May be repeated.",
)
@settings_options
def command(
    broker: str | None,
    state_dir: Path | None,
    http: str | None,
    history: Path | None,
    calendar: str | None,
    message_format: str | None,
    cluster: str | None,
    reset_changed: bool,
    forget: tuple[str, ...],
    config: Path | None,
    assignments: tuple[str, ...],
) -> None:
    """Run the daemon: ticks in on ticks/#, states out on volstream/#."""
    from volstream.daemon.logs import configure_logs
    from volstream.daemon.settings.load import load_settings

    flags = {
        "broker.url": broker,
        "state.dir": state_dir,
        "http.address": http,
        "history.file": history,
        "calendar": calendar,
        "input.format": message_format,
        "cluster.url": cluster,
    }
    settings = load_settings(config, assignments, flags)
    if forget and settings.cluster.url:
        raise click.UsageError("--forget is for a single daemon, not a cluster's worker")
    configure_logs(settings.log)

    from volstream.daemon.service.serve import Options, serve

    serve(settings, Options(reset_changed=reset_changed, forget=forget))
