"""All settings, and where they come from: a file, then the environment, then the command line."""

import logging
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import msgspec

from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.settings.cluster import ClusterSettings
from volstream.daemon.settings.notify import Target
from volstream.daemon.settings.operations import EmbeddedSettings, LogSettings, MetricsSettings
from volstream.daemon.settings.service import BrokerSettings, StateSettings, TimerSettings
from volstream.daemon.settings.web import ArchiveSettings, HttpSettings
from volstream.feeds.messages.settings import InputSettings
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.sections import convert, merged, walk, with_overrides

_TOML_SLIPS = (
    ("^```", "remove the code fence"),
    ("[\u00a0\u2000-\u200b\u202f\u3000]", "replace the no-break or wide space with a plain one"),
    ("[\u2018\u2019\u201c\u201d\u201e]", "replace the curly quotes with straight ones"),
    (r'= *"[^"]*\\', "put a path with backslashes in single quotes"),
    (r"= *\d+,\d", "write numbers with a decimal point"),
    (r"= *(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"= *[A-Za-z/]", "put text in quotes"),
)


class Settings(EngineSettings, frozen=True):
    instance: str | None = None
    """The daemon's name in `volstream/status/<instance>`. By default the host's name."""
    input: InputSettings = InputSettings()
    broker: BrokerSettings = BrokerSettings()
    embedded: EmbeddedSettings = EmbeddedSettings()
    state: StateSettings = StateSettings()
    timer: TimerSettings = TimerSettings()
    archive: ArchiveSettings = ArchiveSettings()
    http: HttpSettings = HttpSettings()
    metrics: MetricsSettings = MetricsSettings()
    log: LogSettings = LogSettings()
    cluster: ClusterSettings = ClusterSettings()
    notify: dict[str, Target] = msgspec.field(default_factory=dict)
    """[Where incidents are sent](incidents.md#send-them-to-a-phone), by name."""


def load_settings(
    config: Path | None = None,
    assignments: Iterable[str] = (),
    flags: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> Settings:
    """Settings from a TOML file, the environment, `key=value` texts and flags; later ones win.

    `flags` maps dotted keys to values, and None leaves a setting as it is. `defaults` are a
    command's own, and come before all else.
    """
    values = with_overrides({}, defaults or {})
    if config:
        values = merged(values, _read_config(Path(config)))
    keys = [key for key, _, _ in walk(Settings())]
    for key in keys:
        if (text := os.environ.get(environment_name(key))) is not None:
            values = with_overrides(values, {key: _parse_value(text)})
    _warn_of_misspelt_variables([environment_name(key) for key in keys])
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise VolstreamError(f"--set takes KEY=VALUE, not {assignment!r}")
        values = with_overrides(values, {key: _parse_value(text)})
    settings = convert(with_overrides(values, flags or {}), Settings)
    for patterns in [(), *((pattern,) for pattern in settings.symbols)]:
        settings.for_patterns(patterns)
    return settings


def environment_name(key: str) -> str:
    return "VOLSTREAM_" + key.upper().replace(".", "_")


def _warn_of_misspelt_variables(known: list[str]) -> None:
    """Only a warning, and only for near misses: Kubernetes sets such names for a service."""
    for name in os.environ.keys() - {*known, "VOLSTREAM_CONFIG"}:
        if name.startswith("VOLSTREAM_") and (alike := get_close_matches(name, known, 1, 0.9)):
            logging.getLogger("volstream").warning(
                "%s is ignored; did you mean %s?", name, alike[0]
            )


def _read_config(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise VolstreamError(f"cannot read {path}: {error.strerror}") from None
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = re.split("\r\n?|\n", raw.decode(encoding, "replace"))
    try:
        values = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else ""
        hint = next((f"; {fix}" for sign, fix in _TOML_SLIPS if re.search(sign, line)), "")
        raise VolstreamError(f"{path} is not valid TOML: {error}{hint}") from None
    # A legacy code page does no harm in a comment.
    if "\ufffd" in repr(values):
        number = next((n for n, x in enumerate(lines, 1) if re.match("[^#]*\ufffd", x)), None)
        where = f"{path}, line {number}" if number else path
        raise VolstreamError(f"{where}: not UTF-8; save the file as UTF-8")
    return dict(msgspec.to_builtins(values))  # TOML's dates become text


def _parse_value(text: str) -> Any:
    # Scalars stay text, to be converted by the setting's type: a password may look like a number.
    if text.startswith(("[", "{", '"')):
        try:
            return msgspec.to_builtins(tomllib.loads(f"value = {text}")["value"])
        except tomllib.TOMLDecodeError:
            pass
    return text
