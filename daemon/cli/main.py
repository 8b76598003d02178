"""The `volstream` command."""

import gc
import importlib
import os
import pkgutil
import sys

import click

from volstream.daemon.cli import commands
from volstream.filters.core.errors import VolstreamError


class ModuleGroup(click.Group):
    """Its commands are the modules of `commands`, each defining `command`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return [m.name.replace("_", "-") for m in modules if not m.name.startswith("_")]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = importlib.import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command


def _show_version(context: click.Context, _: click.Parameter, is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        from volstream.daemon.store.packing import FORMAT_VERSION

        click.echo(f"volstream, version {version('volstream')} (state format {FORMAT_VERSION})")
        context.exit()


@click.group(
    cls=ModuleGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and its state format, and exit.",
)
def cli() -> None:
    """Live volatility estimates from ticks. Start with `volstream demo`."""


def main() -> None:
    # The matrices here are tiny: BLAS threads only cost start-up time and reproducibility.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and engine state make many objects and little garbage: collecting at the usual rate
    # costs a tenth of a start, and full collections would delay bars.
    gc.set_threshold(50_000, 20, 100)
    try:
        cli(prog_name="volstream")
    except (VolstreamError, OSError) as error:
        sys.exit(f"volstream: {error}")
    finally:
        gc.freeze()  # or the interpreter's last collection visits them all
