"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


def combined(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Several click options as one decorator, shown in the order given."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


# Passes `config` and `assignments`, the first two arguments of `load_settings`.
settings_options = combined(
    click.option(
        "--config",
        type=click.Path(path_type=Path),
        envvar="VOLSTREAM_CONFIG",
        metavar="FILE",
        help="Settings in TOML.",
    ),
    click.option(
        "--set",
        "assignments",
        multiple=True,
        metavar="KEY=VALUE",
        help="One setting, such as cleaning.spike_guard=false. May be repeated.",
    ),
)

calendar_option = click.option(
    "--calendar",
    metavar="NAME",
    help="An exchange code (default XNYS), 24/7, FX, or hours such as '09:00-17:30 Europe/Paris'.",
)

history_option = click.option(
    "--history",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Past daily measures that warm the daily models.",
)
