"""`volstream demo`."""

from typing import Any

import click

from volstream.daemon.cli.options import (
    dashboard_defaults,
    http_option,
    settings_from,
    settings_options,
)


@click.command()
@click.option(
    "--symbols",
    type=click.IntRange(1, 1000),
    default=6,
    show_default=True,
    metavar="N",
    help="How many symbols to simulate.",
)
@click.option(
    "--speed",
    type=click.FloatRange(0, 1e6, min_open=True),
    default=200,
    show_default=True,
    metavar="X",
    help="A multiple of real time.",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Another market.")
@click.option("--broker", metavar="URL", help="An MQTT broker. Without it, one is started.")
@http_option
@settings_options
def command(symbols: int, speed: float, seed: int, **given: Any) -> None:
    """Run a broker, the daemon and its dashboard on a simulated market.

    It takes free ports if the usual ones are in use, and leaves no state behind.
    """
    import tempfile

    from volstream.daemon.broker.config import usual_or_free_port
    from volstream.daemon.cli.demo import run_demo
    from volstream.daemon.logs import configure_logs
    from volstream.daemon.settings.load import Settings

    usual = Settings()
    host, _ = usual.http.host_and_port()
    defaults = {
        "instance": "demo",
        "events.fomc": False,  # simulated prices do not react to it
        "embedded.port": usual_or_free_port(host, usual.embedded.port),
        **dashboard_defaults(),
    }
    with tempfile.TemporaryDirectory(prefix="volstream-demo-") as folder:
        settings = settings_from(given | {"state_dir": folder}, defaults)
        configure_logs(settings.log)
        run_demo(settings, symbols, speed, seed)
