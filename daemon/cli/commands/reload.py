"""`volstream reload`."""

from typing import Any

import click

from volstream.daemon.cli.options import running_daemon_options, settings_from


@click.command()
@running_daemon_options
def command(**given: Any) -> None:
    """Have the running daemon read its settings, history and events again.

    It reads the file that it was started with. If that is invalid, or a change needs a restart,
    nothing changes.
    """
    from volstream.daemon.cli.running import carry_out

    carry_out(settings_from(given), "reload")
