"""Everything that a user's program may depend on, a line each.

`python -m tests.compatibility.surface` adds what is new to released.txt.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import click
import msgspec
from prometheus_client.parser import text_string_to_metric_families

from volstream import daemon, feeds, filters
from volstream.daemon.cli.main import cli
from volstream.daemon.engine.models import PAYLOADS
from volstream.daemon.metrics.collector import exposition
from volstream.daemon.settings.load import Settings
from volstream.daemon.telemetry import Telemetry
from volstream.daemon.topics import state_topic, status_topic
from volstream.daemon.web.server import WebServer
from volstream.filters.core.sections import walk

RELEASED = Path(__file__).with_name("released.txt")


def released():
    """Some lines give `**keywords` a position, which no caller can depend on."""
    lines = set(RELEASED.read_text().splitlines())
    return {x if (x := re.sub(r"\(\d+,", "(**,", line)) in lines else line for line in lines}


def surface():
    settings = Settings()
    lines = {f"setting {key}" for key, _, _ in walk(settings)}
    lines |= {f"topic {state_topic(name, 'S')}" for name in PAYLOADS} | {
        f"topic {status_topic('I')}"
    }
    for name, payload in PAYLOADS.items():
        lines.update(_fields(f"field {name}", msgspec.inspect.type_info(payload)))
    for package in (daemon, feeds, filters):
        for name in package.__all__:
            lines.update(_members(f"{package.__name__}.{name}", getattr(package, name)))
    metrics = exposition(Telemetry(), [], settings.metrics)().decode()
    names = (family.name for family in text_string_to_metric_families(metrics))
    lines |= {f"metric {name}" for name in names if name.startswith("volstream")}
    server = WebServer(settings.http, Path("none"), readiness=None, metrics=None)
    lines |= {f"route {route.canonical}" for route in server._runner.app.router.resources()}
    return lines | set(_commands("volstream", cli))


def _fields(path, kind):
    for inner in getattr(kind, "types", ()):
        yield from _fields(path, inner)
    if hasattr(kind, "item_type"):
        yield from _fields(path, kind.item_type)
    for field in getattr(kind, "fields", ()):
        yield f"{path}.{field.encode_name}"
        yield from _fields(f"{path}.{field.encode_name}", field.type)


def _members(name, thing):
    if not inspect.isclass(thing):
        yield from _parameters(name, thing)
    elif not issubclass(thing, msgspec.Struct | Exception):  # settings and results are listed apart
        is_record = dataclasses.is_dataclass(thing) or issubclass(thing, tuple)
        yield from (f"{name}.{field}" for field in thing.__annotations__ if is_record)
        yield from () if is_record else _parameters(name, thing)
        for member in {
            m for base in thing.__mro__ if base not in (tuple, object) for m in vars(base)
        }:
            if not member.startswith("_") and inspect.isroutine(getattr(thing, member)):
                yield from _parameters(f"{name}.{member}", getattr(thing, member))
    yield name


def _parameters(name, function):
    yield name
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        position = {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}.get(
            parameter.kind, place
        )
        yield f"{name}({position}, {parameter.name})"


def _commands(name, command):
    yield name
    yield from (
        f"{name} {o}" for p in command.params for o in p.opts if isinstance(p, click.Option)
    )
    if isinstance(command, click.Group):
        for inner in command.list_commands(None):
            yield from _commands(f"{name} {inner}", command.get_command(None, inner))


if __name__ == "__main__":
    RELEASED.write_text(
        "\n".join(sorted(surface() | set(RELEASED.read_text().splitlines()))) + "\n"
    )
