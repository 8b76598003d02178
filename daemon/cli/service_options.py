"""The options of every command that runs a daemon."""

from pathlib import Path

import click

state_dir_option = click.option(
    "--state-dir",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where the daemon keeps its state.  [default: volstream-state]",
)
http_option = click.option(
    "--http",
    metavar="HOST:PORT",
    help="Where the dashboard and metrics are served.  [default: 127.0.0.1:8470]",
)
