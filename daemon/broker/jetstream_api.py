"""Requests to the JetStream API, one at a time. nats-py is installed only for a cluster."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import unquote, urlsplit

import orjson

from volstream.feeds.mqtt.address import BrokerAddress

ANSWER_SECONDS = 5.0  # nats-py's default for JetStream
USUAL_PORT = 4222  # NATS's default

Ask = Callable[[str, dict[str, Any] | None], Awaitable[dict[str, Any]]]


@asynccontextmanager
async def jetstream_api(url: str, login: BrokerAddress) -> AsyncIterator[Ask]:
    """The server at `url`, with the credentials and TLS of `login`. A failure is an OSError."""
    server, inbox = urlsplit(url), f"_INBOX.{secrets.token_hex(8)}".encode()
    async with asyncio.timeout(ANSWER_SECONDS):
        reader, writer = await asyncio.open_connection(server.hostname, server.port or USUAL_PORT)

    async def ask(request: str, body: dict[str, Any] | None) -> dict[str, Any]:
        payload = orjson.dumps(body) if body else b""
        head = b"PUB $JS.API.%b %b %d" % (request.encode(), inbox, len(payload))
        writer.write(b"%b\r\n%b\r\n" % (head, payload))
        async with asyncio.timeout(ANSWER_SECONDS):
            while not (line := await reader.readline()).startswith(b"MSG "):
                if not line or line.startswith(b"-ERR"):
                    raise ConnectionError(line.decode(errors="replace") or "the connection closed")
                if line.startswith(b"PING"):
                    writer.write(b"PONG\r\n")
            return dict(orjson.loads(await reader.readexactly(int(line.split()[-1]) + 2)))

    try:
        async with asyncio.timeout(ANSWER_SECONDS):
            await reader.readline()  # the server speaks first, and before TLS
            if login.tls:
                await writer.start_tls(login.tls, server_hostname=server.hostname)
            elif server.scheme == "tls":
                raise ConnectionError("the server needs TLS, and broker.url has none")
        hello = {
            "verbose": False,
            "user": unquote(server.username or "") or login.username,
            "pass": unquote(server.password or "") or login.password,
        }
        writer.write(b"CONNECT %b\r\nSUB %b 1\r\n" % (orjson.dumps(hello), inbox))
        yield ask
    except asyncio.IncompleteReadError:
        raise ConnectionError("the connection closed") from None
    finally:
        writer.close()
