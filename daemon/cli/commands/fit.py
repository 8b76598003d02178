"""`volstream fit`: one model, fitted to a file."""

import click

from volstream.daemon.cli.main import ModuleGroup


@click.group(cls=ModuleGroup, package="volstream.daemon.cli.fit.models")
def command() -> None:
    """Fit one model to a file, and show a table, JSON or a plot."""
