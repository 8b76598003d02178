"""All settings, and where they come from: a file, then the environment, then the command line."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from volstream.daemon.settings.cluster import ClusterSettings
from volstream.daemon.settings.convert import convert, merged, walk
from volstream.daemon.settings.engine import EngineSettings
from volstream.daemon.settings.operations import EmbeddedSettings, LogSettings, MetricsSettings
from volstream.daemon.settings.service import BrokerSettings, StateSettings
from volstream.daemon.settings.web import ArchiveSettings, HttpSettings
from volstream.feeds.messages.settings import InputSettings
from volstream.filters.errors import VolstreamError


class Settings(EngineSettings, frozen=True):
    input: InputSettings = InputSettings()
    broker: BrokerSettings = BrokerSettings()
    embedded: EmbeddedSettings = EmbeddedSettings()
    state: StateSettings = StateSettings()
    archive: ArchiveSettings = ArchiveSettings()
    http: HttpSettings = HttpSettings()
    metrics: MetricsSettings = MetricsSettings()
    log: LogSettings = LogSettings()
    cluster: ClusterSettings = ClusterSettings()


def load_settings(
    config: Path | None = None,
    assignments: Iterable[str] = (),
    flags: Mapping[str, Any] | None = None,
) -> Settings:
    """Settings from a TOML file, the environment, `key=value` texts and flags; later ones win.

    `flags` maps dotted keys to values, and None leaves a setting as it is.
    """
    values = _read_config(Path(config)) if config else {}
    keys = [key for key, _, _ in walk(Settings())]
    for key in keys:
        if (text := os.environ.get(environment_name(key))) is not None:
            values = merged(values, _nested(key, _parse_value(text)))
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise VolstreamError(f"--set takes KEY=VALUE, not {assignment!r}")
        values = merged(values, _nested(key, _parse_value(text)))
    for key, value in (flags or {}).items():
        if value is not None:
            values = merged(values, _nested(key, str(value) if isinstance(value, Path) else value))
    settings = convert(values, Settings)
    for pattern in settings.symbols:
        settings.for_patterns((pattern,))
    return settings


def environment_name(key: str) -> str:
    return "VOLSTREAM_" + key.upper().replace(".", "_")


def _read_config(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return tomllib.loads(raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise VolstreamError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise VolstreamError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise VolstreamError(f"{path} is not valid TOML: {error}") from None


def _parse_value(text: str) -> Any:
    # Scalars stay text, to be converted by the setting's type: a password may look like a number.
    if text.startswith(("[", "{", '"')):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            pass
    return text


def _nested(key: str, value: Any) -> dict[str, Any]:
    try:
        table = root = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        example = 'symbols."BTC*".calendar'
        raise VolstreamError(f"{key!r} is not a setting; quote patterns: {example}") from None
    while isinstance(inner := next(iter(table.values())), dict):
        table = inner
    table[next(iter(table))] = value
    return root
