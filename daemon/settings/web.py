"""Settings of the HTTP server and the archive behind it."""

import ipaddress
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from volstream.filters.core.base import Section
from volstream.filters.core.errors import VolstreamError

Days = Annotated[float, msgspec.Meta(gt=0, le=100_000)]  # longer than 1980 to 2100, so for ever


class HttpSettings(Section, frozen=True):
    address: str = "127.0.0.1:8470"
    """Where the dashboard, API and metrics are served (`--http`). Port 0 takes a free one."""
    websocket_url: str | None = None
    """The broker's `ws://` or `wss://` URL as browsers reach it; empty to use /api/stream."""
    allowed_hosts: tuple[str, ...] = ()
    """Names that it answers to besides loopback's, such as a proxy's; `*` for any. Beyond loopback
    and with none listed, it answers to any."""
    token: str | None = None
    """A secret that the dashboard, API and metrics then ask for. Best given in the environment."""
    token_file: str | None = None
    """A file that holds the token, in place of `token`."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}(address={self.address!r}, ...)"

    def __post_init__(self) -> None:
        self.host_and_port()
        if self.token is not None and self.token_file is not None:
            raise ValueError("give token or token_file, not both")
        if any("/" in name or ("*" in name and name != "*") for name in self.allowed_hosts):
            raise ValueError("allowed_hosts takes whole names, like vol.example.com, or *")
        if self.websocket_url:
            url = urlsplit(self.websocket_url)
            if url.scheme not in ("ws", "wss") or not url.hostname or url.port == 0:
                raise ValueError("websocket_url must look like ws://HOST:PORT or wss://HOST/PATH")
            if "@" in url.netloc:
                raise ValueError("websocket_url is given to every browser: leave credentials out")

    @property
    def has_token(self) -> bool:
        return bool(self.token or self.token_file)

    def host_and_port(self) -> tuple[str, int]:
        """Without a host, the address is on loopback."""
        host, _, port = self.address.rpartition(":")
        if "/" in host or not port.isdecimal() or int(port) > 65_535:
            raise ValueError(
                f"address must be HOST:PORT, like 127.0.0.1:8470, not {self.address!r}"
            )
        return host.strip("[]") or "127.0.0.1", int(port)


class ArchiveSettings(Section, frozen=True):
    retention_days: Days = 14.0
    """Days kept of the messages made at every block, counted back from a symbol's newest.

    `replay --serve` keeps all, unless this is given.
    """
    daily_retention_days: Days = 1100.0
    """The same for alerts and for the messages made once a session."""


def reached_at(host: str) -> str:
    """Where a client on this machine finds a server that listens on `host`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def read_secret(setting: str, given: str | None, file: str | None) -> str | None:
    """The value of `setting` or of its `_file`. An empty one must not pass for a guard."""
    if file is not None:
        setting += "_file"
        try:
            given = Path(file).read_text("utf-8-sig")
        except (OSError, UnicodeDecodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "not UTF-8"
            raise VolstreamError(f"cannot read {setting} {file}: {cause}") from None
    if given is not None and not given.strip():
        raise VolstreamError(f"setting {setting}: the secret is empty")
    return given and given.strip()
