"""The embedded broker's ports, logins and configuration file."""

import errno
import secrets
import socket
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from volstream.daemon.broker import logins
from volstream.daemon.engine.models import PAYLOADS
from volstream.daemon.settings.load import Settings
from volstream.daemon.settings.web import is_loopback, reached_at, read_secret
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.filters.core.errors import VolstreamError

USUAL_WEBSOCKET_PORT = 8471  # next to the dashboard's
# NATS resends an unacknowledged message only after this, even to a client that has just come back.
ACK_WAIT_SECONDS = 2
_LARGEST_PAYLOAD = 64 << 20  # that NATS allows
LONGEST_ABSENCE_SECONDS = 7 * 86_400  # then a lasting subscriber is taken never to return
# A new subscriber is handed all retained states at once. A symbol has about 70 kB of them, and
# NATS slows publishers down once a subscriber's buffer is three quarters full.
_PENDING_BYTES_PER_SYMBOL = 96 << 10
_USUAL_PENDING_BYTES = 64 << 20  # NATS's default
_USUAL_REQUESTS = 10_000  # likewise


class Listeners(NamedTuple):
    address: BrokerAddress  # as the daemon reaches it
    websocket_port: int
    websocket_url: str | None  # for the dashboard, which has no credentials
    users: list[dict[str, Any]]


def choose_listeners(settings: Settings) -> Listeners:
    embedded = settings.embedded
    host = embedded.host.strip("[]")
    login = BrokerAddress.parse("localhost", settings.broker)
    if not is_loopback(host) and not (login.username and login.password):
        raise VolstreamError(
            f"the embedded broker would be open to all on {host}; set broker.username, and "
            "broker.password_file or VOLSTREAM_BROKER_PASSWORD"
        )
    if login.username and not login.password:
        raise VolstreamError("broker.username needs a password on the embedded broker")
    port = _free_port(host, embedded.port, "embedded.port")
    if embedded.websocket_port is not None:
        websocket_port = _free_port(host, embedded.websocket_port, "embedded.websocket_port")
    else:
        websocket_port = usual_or_free_port(host, USUAL_WEBSOCKET_PORT)
    address = BrokerAddress("mqtt", reached_at(host), port, "", logins.DAEMON, secrets.token_hex())
    websocket = BrokerAddress("ws", reached_at(host), websocket_port, "/mqtt")
    users = [
        {"user": address.username, "password": address.password},
        logins.publisher(login.username or logins.ANONYMOUS, login.password or secrets.token_hex()),
    ]
    if password := read_secret("embedded.reader_password", None, embedded.reader_password_file):
        users.append(logins.reader(password))
    if len({user["user"] for user in users}) < len(users):
        raise VolstreamError(f"broker.username {login.username!r} is taken on the embedded broker")
    websocket_url = None if login.username else str(websocket)
    return Listeners(address, websocket_port, websocket_url, users)


def unguarded_warning(settings: Settings) -> str | None:
    """For someone who has set a token, and may believe that it guards the broker too."""
    if settings.broker.username or not settings.http.has_token:
        return None
    return (
        "The token does not guard the embedded broker: anyone on this machine can read the "
        "forecasts from its MQTT and WebSocket ports. Set broker.username and a password."
    )


def usual_or_free_port(host: str, usual: int) -> int:
    try:
        return _free_port(host, usual, "")
    except VolstreamError:
        return _free_port(host, 0, "")


def pending_bytes(settings: Settings) -> int:
    """What NATS must be able to buffer for one subscriber."""
    return max(settings.max_symbols * _PENDING_BYTES_PER_SYMBOL, _USUAL_PENDING_BYTES)


def server_config(
    settings: Settings, listeners: Listeners, folder: Path, dashboard_url: str
) -> dict[str, Any]:
    """nats-server reads this as JSON."""
    host, address = settings.embedded.host.strip("[]"), listeners.address
    mqtt = {"host": host, "port": address.port, "ack_wait": f"{ACK_WAIT_SECONDS}s"}
    mqtt["consumer_inactive_threshold"] = f"{LONGEST_ABSENCE_SECONDS}s"
    mqtt["js_api_timeout"] = "60s"  # retained states that are not loaded by then are left out
    websocket = {"host": host, "port": listeners.websocket_port, "no_tls": True}
    if not settings.broker.username:
        mqtt["no_auth_user"] = logins.ANONYMOUS
        # Any web page that the user visits could reach a WebSocket on loopback, and send ticks.
        if "*" not in (origins := settings.embedded.websocket_origins):
            ports = (urlsplit(dashboard_url).port, listeners.websocket_port)
            names = ("127.0.0.1", "localhost", "[::1]")
            own = [f"http://{name}:{port}" for name in names for port in ports]
            websocket["allowed_origins"] = [dashboard_url, *own, *origins]
    # Above the daemon's own limit, so that it is the daemon that refuses, counts and explains.
    max_payload = min(max(2 * settings.input.max_payload_bytes, 1 << 20), _LARGEST_PAYLOAD)
    return {
        "server_name": "volstream",
        "host": "127.0.0.1",
        "port": -1,  # for the daemon alone
        "max_payload": max_payload,
        "max_pending": pending_bytes(settings),
        "write_deadline": "120s",  # for a subscriber to read all that
        "logtime": False,
        "authorization": {"users": listeners.users},
        "jetstream": {
            "store_dir": str(folder.resolve()),
            "max_file_store": settings.embedded.max_megabytes << 20,
            # Each retained state is loaded by a request, and a full queue drops all that it holds.
            "request_queue_limit": max(settings.max_symbols * 4 * len(PAYLOADS), _USUAL_REQUESTS),
        },
        "mqtt": mqtt,
        "websocket": websocket,
    }


def _free_port(host: str, port: int, setting: str) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except (OSError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise VolstreamError(
                f"the embedded broker's port {port} is taken; choose another with --set "
                f"{setting}=PORT, or use the broker that is there with --broker URL"
            ) from None
        raise VolstreamError(f"the embedded broker cannot listen on {host!r}: {error}") from None
