"""Where a broker is and how to log in to it, for both paho and aiomqtt."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from urllib.parse import unquote, urlsplit

from volstream.filters.core.base import Section
from volstream.filters.core.errors import VolstreamError

if TYPE_CHECKING:
    import ssl

    import aiomqtt
    import paho.mqtt.client

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
SCHEME_ALIASES = {"tcp": "mqtt", "ssl": "mqtts", "tls": "mqtts"}


class ConnectionSettings(Section, frozen=True):
    url: str | None = None
    """The broker (`--broker`): `mqtt://`, `mqtts://`, `ws://` or `wss://`, then `HOST[:PORT]`."""
    username: str | None = None
    """The user name, unless the URL has one."""
    password: str | None = None
    """The password, unless the URL has one. Best given in the environment."""
    password_file: str | None = None
    """A file that holds the password, in place of `password`."""
    ca_file: str | None = None
    """PEM certificates to trust for TLS, in place of the system's."""
    cert_file: str | None = None
    """A PEM client certificate for TLS."""
    key_file: str | None = None
    """The client certificate's unencrypted key, if it is not in `cert_file`."""

    def __post_init__(self) -> None:
        if self.password is not None and self.password_file is not None:
            raise ValueError("give password or password_file, not both")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(url={self.url and without_credentials(self.url)!r}, ...)"


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    """A checked address. Neither `str` nor `repr` shows the credentials."""

    scheme: str
    host: str
    port: int
    path: str = field(default="", repr=False)  # some services put a token in the query
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    tls: "ssl.SSLContext | None" = field(default=None, repr=False, compare=False)

    @classmethod
    def parse(cls, url: str, settings: ConnectionSettings | None = None) -> Self:
        """The address at `url`, with the credentials and TLS files of `settings`."""
        settings = settings or ConnectionSettings()
        url = url.strip()
        shown = without_credentials(url)
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname, parts.port
            if not host or port == 0 or "@" in parts.path + parts.query + parts.fragment:
                raise ValueError
            host.encode("idna")
        except ValueError:
            # The library's own message may quote a part of the password.
            raise VolstreamError(
                f"{shown!r} is not a broker URL such as mqtt://HOST:1883; "
                "percent-encode any of / ? # [ ] in a password"
            ) from None
        scheme = SCHEME_ALIASES.get(parts.scheme, parts.scheme)
        if scheme not in DEFAULT_PORTS:
            raise VolstreamError(f"{shown!r} must start with mqtt://, mqtts://, ws:// or wss://")
        path = ""
        if scheme.startswith("ws"):
            path = (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")
        elif parts.path.strip("/") or parts.query:
            raise VolstreamError(f"{shown!r}: only ws:// and wss:// URLs take a path or a query")

        username = unquote(parts.username) if parts.username else settings.username
        password = unquote(parts.password) if parts.password else _password(settings)
        if password is not None and username is None:
            raise VolstreamError("a broker password needs a user name; set broker.username")
        tls = None
        if scheme in ("mqtts", "wss"):
            tls = _tls_context(settings)
        elif settings.ca_file or settings.cert_file:
            raise VolstreamError(f"TLS files are set, but {shown!r} is not mqtts:// or wss://")
        return cls(scheme, host, port or DEFAULT_PORTS[scheme], path, username, password, tls)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path.partition('?')[0]}"

    @property
    def transport(self) -> Literal["tcp", "websockets"]:
        return "websockets" if self.scheme.startswith("ws") else "tcp"

    def configure(self, client: "paho.mqtt.client.Client") -> None:
        """Give the credentials, TLS and path to a paho client made with this `transport`."""
        if self.username is not None:
            client.username_pw_set(self.username, self.password)
        if self.tls is not None:
            client.tls_set_context(self.tls)
        if self.path:
            client.ws_set_options(self.path)

    def client(self, **options: Any) -> "aiomqtt.Client":
        """An aiomqtt client for this broker; `options` are those of `aiomqtt.Client`."""
        import aiomqtt

        return aiomqtt.Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            transport=self.transport,
            tls_context=self.tls,
            websocket_path=self.path or None,
            **options,
        )


def without_credentials(url: str) -> str:
    """A URL that is safe to show, however badly it is formed."""
    return re.sub(r"^(\w+://)?.*@", r"\1", url, flags=re.DOTALL).partition("?")[0]


def _password(settings: ConnectionSettings) -> str | None:
    if settings.password_file is None:
        return settings.password
    try:
        return Path(settings.password_file).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not UTF-8"
        raise VolstreamError(
            f"cannot read broker.password_file {settings.password_file}: {cause}"
        ) from None


def _tls_context(settings: ConnectionSettings) -> "ssl.SSLContext":
    import ssl

    try:
        name = f"broker.ca_file {settings.ca_file}"
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            name = f"broker.cert_file {settings.cert_file} with its key"
            # Without a passphrase, OpenSSL would prompt for one and hang a service.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except ssl.SSLError:
        raise VolstreamError(f"cannot use {name}: it must be unencrypted PEM") from None
    except OSError as error:
        raise VolstreamError(f"cannot read {name}: {error.strerror}") from None
    return context
