"""The HTTP server and its routes."""

import errno
import os
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from volstream.daemon.archive.reader import ArchiveUnreadableError
from volstream.daemon.clock import Clock
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import PAYLOADS
from volstream.daemon.settings.web import HttpSettings, reached_at
from volstream.daemon.topics import PREFIX
from volstream.daemon.web.about import About
from volstream.daemon.web.access import guard
from volstream.daemon.web.api import ArchiveApi, Flush
from volstream.daemon.web.feeds import FeedsApi
from volstream.daemon.web.stream import EventStream
from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError

STATIC = Path(__file__).with_name("static")
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
EVERY_INTERFACE = ("0.0.0.0", "::")

# None when all is well, or else the reason in a few words.
Check = Callable[[], str | None]


class ReplayProgress(NamedTuple):
    finished: bool
    messages: int  # stored so far


class WebServer:
    """Serves for the length of an `async with` block. The callables run on the event loop.

    `websocket_url`, the broker's, and `notice`, a banner on the dashboard, may be set later.
    So may `replay`, which tells the dashboard that it shows a file and not a feed. A reload
    replaces `about` and `metrics`.
    """

    def __init__(
        self,
        settings: HttpSettings,
        archive_path: Path,
        *,
        readiness: Check,
        metrics: Callable[[], bytes],
        websocket_url: str | None = None,
        notice: str | None = None,
        flush_archive: Flush | None = None,
        feeds: FeedsApi = FeedsApi(),
        about: About = About(),
        cautions: Callable[[], Iterable[str]] = tuple,
        clock: Clock = Clock(),
    ) -> None:
        self.websocket_url = websocket_url
        self.notice = notice
        self.replay: ReplayProgress | None = None
        self.url = ""
        self.about, self.metrics = about, metrics
        self._settings, self._cautions, self._clock = settings, cautions, clock
        self._guard = guard(settings)
        self._readiness = readiness
        self._version = version("volstream")
        self._api = ArchiveApi(
            archive_path, flush_archive, lambda symbol: self.about.timezone_of(symbol), clock
        )
        self.outlines = self._api.outlines
        self._feeds = feeds
        self._stream = EventStream()
        self._runner = web.AppRunner(
            self._application(), access_log=None, handler_cancellation=True, shutdown_timeout=1
        )

    def broadcast(self, messages: Sequence[Message]) -> None:
        """Pass messages to /api/stream. Call it on the event loop; it never waits."""
        self._stream.broadcast(messages)

    async def __aenter__(self) -> Self:
        host, port = self._settings.host_and_port()
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, host, port).start()
        except (OSError, UnicodeError) as error:
            await self.__aexit__()
            raise VolstreamError(
                f"cannot serve HTTP on {self._settings.address}: {_bind_problem(error)}; "
                "choose another address with --http HOST:PORT"
            ) from None
        host, port = reached_at(host), self._runner.addresses[0][1]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        return self

    async def __aexit__(self, *_: object) -> None:
        self._stream.close()
        await self._runner.cleanup()
        self._api.close()

    def _application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard, _errors_as_json])
        app.on_response_prepare.append(self._add_headers)
        app.add_routes(
            [
                web.get("/", _dashboard),
                web.static("/static", STATIC),
                web.get("/metrics", self._serve_metrics),
                web.get("/healthz", _probe(lambda: None)),  # it shows that the loop turns
                web.get("/readyz", _probe(self._readiness)),
                web.get("/api/info", self._serve_info),
                web.get("/api/symbols", self._api.symbols),
                web.get("/api/latest", self._api.latest),
                web.get("/api/history", self._api.history),
                web.get("/api/outline", self._api.outline),
                web.get("/api/feeds", self._feeds.serve),
                web.get("/api/stream", self._stream.serve, allow_head=False),
            ]
        )
        return app

    async def _serve_metrics(self, _: web.Request) -> web.Response:
        return web.Response(body=self.metrics(), headers={"Content-Type": METRICS_TYPE})

    async def _serve_info(self, _: web.Request) -> web.Response:
        reason = self._readiness()
        return web.json_response(
            {
                "version": self._version,
                "time": iso_time(int(self._clock.time())),
                "ready": reason is None,
                "reason": reason,
                "notice": self.notice,
                "cautions": list(self._cautions()),
                "simulated": self.about.simulated,
                "retention_days": self.about.retention_days,
                "replay": self.replay and self.replay._asdict(),
                "websocket_url": self._browser_url(),
                "topic_prefix": PREFIX,
                "types": list(PAYLOADS),
            }
        )

    def _browser_url(self) -> str | None:
        """Where a browser may try the broker. A URL that holds credentials is never given out."""
        if self._settings.has_token:
            return None  # the broker knows nothing of the token, so the page takes /api/stream
        if self._settings.websocket_url is not None:
            return self._settings.websocket_url or None
        url = urlsplit(self.websocket_url or "")
        return url.geturl() if url.hostname and "@" not in url.netloc and not url.query else None

    async def _add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(
            {
                "Content-Security-Policy": _content_policy(self._browser_url()),
                "X-Content-Type-Options": "nosniff",
                "Referrer-Policy": "no-referrer",
                "Cross-Origin-Resource-Policy": "same-origin",
                "Cache-Control": "no-cache",
                "Server": "volstream",
            }
        )


async def _dashboard(_: web.Request) -> web.FileResponse:
    return web.FileResponse(STATIC / "index.html")


def _probe(check: Check) -> Handler:
    async def serve(_: web.Request) -> web.Response:
        reason = check()
        return web.Response(text=f"{reason or 'ok'}\n", status=200 if reason is None else 503)

    return serve


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    if not request.path.startswith("/api"):
        return await handler(request)
    try:
        return await handler(request)
    except ArchiveUnreadableError as error:
        status, text = 503, str(error)
    except VolstreamError as error:
        status, text = 400, str(error)
    except web.HTTPNotFound:
        paths = {resource.canonical for resource in request.app.router.resources()}
        routes = ", ".join(sorted(path for path in paths if path.startswith("/api")))
        status, text = 404, f"no such route; there are {routes}"
    except web.HTTPMethodNotAllowed:
        answer = {"error": "the API is read-only; use GET"}
        return web.json_response(answer, status=405, headers={"Allow": "GET"})
    except web.HTTPServiceUnavailable as error:
        status, text = error.status, str(error.text)
    return web.json_response({"error": text}, status=status)


def _content_policy(websocket_url: str | None) -> str:
    connect = "'self'"
    if websocket_url:
        url = urlsplit(websocket_url)
        host = url.hostname or ""
        # A policy cannot name an IPv6 host, and the page replaces "every interface" by its own.
        host = "*" if host in EVERY_INTERFACE or ":" in host else host
        connect += f" {url.scheme}://{host}" + (f":{url.port}" if url.port else "")
    return (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        f"connect-src {connect}; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
    )


def _bind_problem(error: Exception) -> str:
    code = getattr(error, "errno", None) or 0
    if code == errno.EADDRINUSE:
        return "the port is taken"
    return os.strerror(code).lower() if code > 0 else "no such host on this machine"
