"""Settings of the embedded broker, metrics and logs."""

from typing import Annotated, Literal

import msgspec

from volstream.filters.core.base import Count, Section

Port = Annotated[int, msgspec.Meta(ge=0, le=65_535)]


class EmbeddedSettings(Section, frozen=True):
    host: str = "127.0.0.1"
    """Where the embedded broker listens. Beyond loopback it needs `broker.username` and a
    password, which clients must then give."""
    reader_password_file: str | None = None
    """A file with the password of the user `reader`, who may only subscribe to `volstream/#`."""
    port: Port = 1883
    """Its MQTT port; 0 takes a free one."""
    websocket_port: Port | None = None
    """Its port for MQTT over WebSocket. By default 8471, or a free one if that is taken."""
    websocket_origins: tuple[str, ...] = ()
    """Without credentials, the web pages that may use it besides the dashboard, such as
    `http://localhost:3000`; `*` for any."""
    max_megabytes: Count = 4096
    """Disk that it may use for queued and retained messages. A subscriber whose queue would fill it
    loses its session."""
    binary: str | None = None
    """A `nats-server` to run in place of the one installed with volstream."""


class MetricsSettings(Section, frozen=True):
    max_symbols: Annotated[int, msgspec.Meta(ge=0)] = 100
    """At most this many symbols have series of their own. Every open incident has its series."""
    symbols: tuple[str, ...] = ("*",)
    """Patterns of the symbols that have them. Those that have stopped trading come last. Otherwise
    earlier patterns come first, then the alphabet."""


class LogSettings(Section, frozen=True):
    format: Literal["text", "json"] = "text"
    """Logs go to standard error, as text or as one JSON object a line."""
    level: Literal["debug", "info", "warning", "error"] = "info"
    """The least severe level that is logged."""
