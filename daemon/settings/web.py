"""Settings of the HTTP server and the archive behind it."""

from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from volstream.filters.base import Section

Days = Annotated[float, msgspec.Meta(gt=0, le=100_000)]


class HttpSettings(Section, frozen=True):
    address: str = "127.0.0.1:8470"
    """Where the dashboard, API and metrics are served (`--http`). Port 0 takes a free one."""
    websocket_url: str | None = None
    """The broker's `ws://` or `wss://` URL as browsers reach it; empty to use /api/stream."""

    def __post_init__(self) -> None:
        self.host_and_port()
        if self.websocket_url:
            url = urlsplit(self.websocket_url)
            if url.scheme not in ("ws", "wss") or not url.hostname or url.port == 0:
                raise ValueError("websocket_url must look like ws://HOST:PORT or wss://HOST/PATH")
            if "@" in url.netloc:
                raise ValueError("websocket_url is given to every browser: leave credentials out")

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
    """Days kept of the messages made at every block, counted back from a symbol's newest."""
    daily_retention_days: Days = 1100.0
    """The same for alerts and for the messages made once a session."""
