"""Options that several commands share."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from volstream.daemon.settings.load import Settings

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

_paths_option = partial(
    click.option,
    type=click.Path(),
    multiple=True,
    callback=lambda context, parameter, paths: paths or None,
)

history_option = _paths_option(
    "--history",
    metavar="PATH",
    help="A file or folder of past ticks, bars or days, to warm the models. May be repeated.",
)

events_option = _paths_option(
    "--events",
    metavar="FILE",
    help="Scheduled events, as a table or iCalendar, beside the FOMC's. May be repeated.",
)

state_dir_option = click.option(
    "--state-dir",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where the daemon keeps its state.  [default: volstream-state]",
)
running_daemon_options = combined(state_dir_option, settings_options)
http_option = click.option(
    "--http",
    metavar="HOST:PORT",
    help="Where the dashboard and metrics are served.  [default: 127.0.0.1:8470]",
)

# The flags that stand for a setting.
_SETTING_OF = {
    "broker": "broker.url",
    "calendar": "calendar",
    "cluster": "cluster.url",
    "events": "events.file",
    "history": "history.file",
    "http": "http.address",
    "message_format": "input.format",
    "state_dir": "state.dir",
}


def settings_from(
    given: dict[str, Any], defaults: dict[str, Any] | None = None, own_flags: Mapping[str, str] = {}
) -> "Settings":
    """Takes `settings_options`, and each flag that stands for a setting, out of `given`."""
    from volstream.daemon.settings.load import load_settings

    setting_of = {**_SETTING_OF, **own_flags}
    flags = {key: given.pop(name) for name, key in setting_of.items() if name in given}
    return load_settings(given.pop("config"), given.pop("assignments"), flags, defaults)


def dashboard_defaults() -> dict[str, Any]:
    """For a command that may run beside a daemon: the usual address, or else a free port."""
    from volstream.daemon.broker.config import usual_or_free_port
    from volstream.daemon.settings.web import HttpSettings

    host, port = HttpSettings().host_and_port()
    return {"http.address": f"{host}:{usual_or_free_port(host, port)}"}
