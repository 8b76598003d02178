"""Live messages as server-sent events, for browsers that cannot reach the broker."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from aiohttp import web

from volstream.daemon.engine.message import Message
from volstream.daemon.web.query import Query

MAX_LISTENERS = 64  # each costs the event loop a pass over every message
MAX_BACKLOG = 50_000  # messages; listeners share the payloads
MESSAGES_PER_WRITE = 200  # about 300 kB
KEEPALIVE_SECONDS = 15  # as the HTML standard advises for server-sent events


@dataclass(eq=False)
class _Listener:
    request: web.Request
    types: frozenset[str]
    symbols: frozenset[str]
    backlog: list[bytes] = field(default_factory=list)
    woken: asyncio.Event = field(default_factory=asyncio.Event)

    def wants(self, message: Message) -> bool:
        return (not self.types or message.type in self.types) and (
            not self.symbols or message.symbol in self.symbols
        )


class EventStream:
    def __init__(self) -> None:
        self._listeners: set[_Listener] = set()

    def broadcast(self, messages: Sequence[Message]) -> None:
        """Never waits: a listener that falls far behind is cut off, and catches up from /api."""
        for listener in list(self._listeners):
            if len(listener.backlog) > MAX_BACKLOG:
                self._cut_off(listener)
            else:
                listener.backlog += [m.payload for m in messages if listener.wants(m)]
                listener.woken.set()

    def close(self) -> None:
        for listener in list(self._listeners):
            self._cut_off(listener)

    async def serve(self, request: web.Request) -> web.StreamResponse:
        query = Query(request, ("type", "symbol"))
        listener = _Listener(request, frozenset(query.types()), frozenset(query.all("symbol")))
        if len(self._listeners) >= MAX_LISTENERS:
            raise web.HTTPServiceUnavailable(text="too many open streams; subscribe over MQTT")
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        )
        self._listeners.add(listener)
        try:
            with suppress(ConnectionError):
                await response.prepare(request)
                await response.write(b": open\n\n")
                while listener in self._listeners:
                    await response.write(await _next_events(listener))
        finally:
            self._listeners.discard(listener)
        return response

    def _cut_off(self, listener: _Listener) -> None:
        self._listeners.discard(listener)
        listener.backlog.clear()
        listener.woken.set()
        if transport := listener.request.transport:
            transport.abort()


async def _next_events(listener: _Listener) -> bytes:
    if not listener.backlog:
        listener.woken.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(KEEPALIVE_SECONDS):
                await listener.woken.wait()
    payloads = listener.backlog[:MESSAGES_PER_WRITE]
    del listener.backlog[:MESSAGES_PER_WRITE]
    return b"".join(b"data: %b\n\n" % payload for payload in payloads) or b":\n\n"
