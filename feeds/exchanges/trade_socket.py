"""One exchange's WebSocket, kept open for ever."""

import asyncio
import math
import random
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import aiohttp
from aiohttp import WSMsgType

from volstream.feeds.clock import SupportsTime
from volstream.feeds.exchanges.backlog import Backlog
from volstream.feeds.exchanges.proxy import proxy_for
from volstream.feeds.exchanges.rest import RATE_LIMITED
from volstream.feeds.exchanges.splicer import Splicer
from volstream.feeds.exchanges.venues import Venue
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.messages.settings import InputSettings
from volstream.feeds.mqtt.address import without_credentials
from volstream.filters.core.errors import VolstreamError

# Quick after a chance drop, and soon slower than the one try in 5 s that Kraken asks for.
RETRY_SECONDS = (0.2, 1, 2, 5, 10, 20, 40, 60)
SOUND_SECONDS = 60.0  # a connection that lasted this long starts the delays afresh
CONNECT_SECONDS = 15.0  # for the proxy, TLS and the handshake together
NOTICE_SECONDS = 60.0  # between notices about refused messages


class TradeSocket:
    def __init__(
        self,
        venue: Venue,
        symbols: list[str],
        backlog: Backlog | Splicer,
        on_notice: Callable[[str], None],
        clock: SupportsTime,
    ) -> None:
        self._venue, self._symbols, self._backlog = venue, symbols, backlog
        self._notice, self._now = on_notice, clock.monotonic
        self._decoder = Decoder(InputSettings(format=venue.name))
        self._name = f"{venue.name} at {without_credentials(venue.url)}"
        self._first_connected = math.inf
        self._refused = 0
        self._complaints = 0  # the exchange's own, on this connection
        self._next_notice = 0.0

    async def run(self) -> NoReturn:
        """Raises `VolstreamError` if the exchange turns down all that is first asked of it."""
        failures = 0
        timeout = aiohttp.ClientTimeout(total=CONNECT_SECONDS)
        async with aiohttp.ClientSession(timeout=timeout, trust_env=True) as session:
            while True:
                started, asked_wait = self._now(), 0.0
                try:
                    cause = await self._connect_and_read(session)
                except aiohttp.ClientHttpProxyError as error:  # its text may hold a password
                    cause = f"the proxy answers HTTP {error.status}"
                except aiohttp.WSServerHandshakeError as error:
                    cause, asked_wait = f"HTTP {error.status}", self._wait_asked_by(error)
                except (aiohttp.ClientError, OSError) as error:
                    cause = str(error) or "no answer"
                self._backlog.mark_loss()
                failures = 0 if self._now() - started > SOUND_SECONDS else failures
                delay = RETRY_SECONDS[min(failures, len(RETRY_SECONDS) - 1)]
                delay = max(delay, asked_wait) * random.uniform(1.0, 1.25)
                failures += 1
                self._notice(f"{self._name}: {cause}; trying again in {delay:.1f} s")
                await asyncio.sleep(delay)

    def _wait_asked_by(self, error: aiohttp.WSServerHandshakeError) -> float:
        if error.status in RATE_LIMITED:
            seconds = error.headers.get("Retry-After", "") if error.headers else ""
            return float(seconds) if seconds.isdecimal() else RETRY_SECONDS[-1]
        if error.status < 500 and self._first_connected == math.inf:
            hint = "it may not serve your region" if error.status in (403, 451) else "check --url"
            raise VolstreamError(f"{self._name} answers HTTP {error.status}; {hint}")
        return 0.0

    async def _connect_and_read(self, session: aiohttp.ClientSession) -> str:
        """Says why the connection ended."""
        # A stalled peer will not answer a close either.
        timeout = aiohttp.ClientWSTimeout(ws_close=0.5)
        url, proxy = self._venue.url, proxy_for(self._venue.url)
        async with session.ws_connect(url, autoping=False, timeout=timeout, proxy=proxy) as socket:
            self._first_connected = min(self._first_connected, self._now())
            self._complaints = 0
            self._notice(f"connected to {self._name}")
            requests = asyncio.create_task(self._subscribe(socket))
            pings = asyncio.create_task(self._keep_pinging(socket))
            try:
                return await self._read(socket)
            except TimeoutError:
                return f"stalled for {self._venue.stall_seconds:g} s"
            finally:
                requests.cancel()
                pings.cancel()

    async def _subscribe(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        with suppress(aiohttp.ClientError, OSError):  # the reader will find the socket closed
            for request in self._venue.requests(self._symbols):
                await socket.send_str(request)
                await asyncio.sleep(self._venue.request_seconds)

    async def _read(self, socket: aiohttp.ClientWebSocketResponse) -> str:
        async with asyncio.timeout(self._venue.stall_seconds) as deadline:
            async for frame in socket:
                is_message = frame.type in (WSMsgType.TEXT, WSMsgType.BINARY)
                if is_message or not self._venue.has_heartbeats:
                    deadline.reschedule(self._now() + self._venue.stall_seconds)
                if is_message:
                    self._take(frame.data.encode() if frame.type is WSMsgType.TEXT else frame.data)
                elif frame.type is WSMsgType.PING:
                    await socket.pong(frame.data)
        return f"connection closed (code {socket.close_code})"

    async def _keep_pinging(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        with suppress(aiohttp.ClientError, OSError):  # the reader will find the socket closed
            while True:
                await asyncio.sleep(self._venue.ping_seconds)
                if self._venue.ping_message is None:
                    await socket.ping()
                else:
                    await socket.send_json(self._venue.ping_message)

    def _take(self, payload: bytes) -> None:
        decoded = self._decoder.decode("", payload)
        if len(decoded.ticks):
            self._backlog.add(decoded.ticks)
        for refusal in decoded.refused:
            now = self._now()
            if refusal.reason == "vendor_error":  # a wrong or delisted symbol, most likely
                self._complaints += 1
                just_started = now < self._first_connected + CONNECT_SECONDS
                if just_started and self._complaints >= len(self._symbols):
                    raise VolstreamError(refusal.text)
                if self._complaints <= len(self._symbols):
                    self._notice(refusal.text)
                    continue
            self._refused += refusal.count
            if now >= self._next_notice:
                self._next_notice = now + NOTICE_SECONDS
                self._notice(f"{refusal.text} ({self._refused:,} refused so far)")
