"""Fetches an exchange's past candles and trades, no faster than it allows."""

import asyncio
import math
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

import aiohttp
import orjson

from volstream.feeds.clock import SupportsTime
from volstream.feeds.exchanges.endpoints import (
    TRADES_A_PAGE,
    Candle,
    Endpoints,
    Request,
    RestError,
    Trade,
)
from volstream.feeds.exchanges.proxy import proxy_for

ANSWER_SECONDS = 8.0  # three tries fit the splicer's patience
RETRY_SECONDS = (0.5, 2.0)  # before the second try and the third
LONGEST_WAIT_SECONDS = 10.0  # live trades wait too, so a longer `Retry-After` is a failure
REST_SECONDS = 60.0  # for which an exchange that has failed is left alone
RATE_LIMITED = (418, 429)  # the first is Binance's ban for ignoring the second

Row = TypeVar("Row")


class RestClient:
    """`async with RestClient(endpoints, url, clock) as rest`. Every failure is a `RestError`."""

    def __init__(self, endpoints: Endpoints, url: str, clock: SupportsTime) -> None:
        self.endpoints, self._url, self.clock = endpoints, url.rstrip("/"), clock
        self._proxy = proxy_for(url)
        self._turn = asyncio.Lock()
        self._next_request = 0.0
        self._resting_until, self._failure = 0.0, ""

    async def __aenter__(self) -> Self:
        timeout = aiohttp.ClientTimeout(total=ANSWER_SECONDS)
        self._session = aiohttp.ClientSession(timeout=timeout, trust_env=True)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def candles(self, symbol: str, seconds: int, start: int, end: int) -> list[Candle]:
        """Those with trades between two of their edges, oldest first. It must fit one page."""
        request = self.endpoints.ask_candles(symbol, seconds, start, end - seconds)
        candles = await self._get(request, self.endpoints.read_candles)
        wanted = {c.start: c for c in candles if start <= c.start < end and c.volume > 0}
        for c in wanted.values():
            if c.start % seconds or not 0 < c.low <= c.close <= c.high < math.inf:
                raise RestError(f"it gives an impossible candle, {c}")
        return sorted(wanted.values())

    async def trades(self, symbol: str, after: Trade, before_id: int) -> list[Trade]:
        """Every trade between the two."""
        trades = [after]
        while missing := before_id - trades[-1].id - 1:
            last = trades[-1]
            request = self.endpoints.ask_trades(symbol, last, min(missing, TRADES_A_PAGE))
            for trade in sorted(await self._get(request, self.endpoints.read_trades)):
                if trades[-1].id + 1 == trade.id < before_id:
                    trades.append(trade)
            if trades[-1] is last:
                raise RestError(f"it does not give trade {last.id + 1}")
        return trades[1:]

    async def trades_since(self, symbol: str, since: int, before_id: int, most: int) -> list[Trade]:
        """Every trade from this stamp on and below this id, found by paging back."""
        trades: list[Trade] = []
        while before_id > 1 and not (trades and trades[0].time < since):
            if len(trades) >= most:
                raise RestError("they are too many")
            after = Trade(max(before_id - TRADES_A_PAGE - 1, 0), 0, 0.0, 0.0)
            trades[:0] = await self.trades(symbol, after, before_id)
            before_id = after.id + 1
        return [trade for trade in trades if trade.time >= since]

    async def _get(self, request: Request, read: Callable[[Any], Iterable[Row]]) -> list[Row]:
        body = await self._fetch(request)
        try:
            return list(read(orjson.loads(body)))
        except RestError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            raise RestError(f"its answer cannot be read: {body[:80]!r}") from None

    async def _fetch(self, request: Request) -> bytes:
        for delay in (*RETRY_SECONDS, REST_SECONDS):
            await self._wait_for_turn()
            wait = delay
            try:
                async with self._session.get(
                    self._url + request.path,
                    params=request.query,
                    proxy=self._proxy,
                    allow_redirects=False,
                ) as answer:
                    body, cause = await answer.read(), f"it answers HTTP {answer.status}"
            except aiohttp.ClientHttpProxyError as error:  # its text may hold a password
                cause = f"the proxy answers HTTP {error.status}"
            except aiohttp.ClientResponseError:  # and so may this one's
                cause = "its answer is not HTTP"
            except (aiohttp.ClientError, OSError) as error:
                cause = str(error) or "no answer"
            else:
                if answer.status == 200:
                    if not (cause := self.endpoints.outage_in(body) or ""):
                        return body
                elif answer.status in RATE_LIMITED:
                    asked = answer.headers.get("Retry-After", "")
                    wait = max(wait, float(asked) if asked.isdecimal() else 1.0)
                elif answer.status in (403, 451):
                    cause, wait = f"{cause}; it may not serve your region", REST_SECONDS
                elif answer.status < 500:  # about this request alone, such as an unknown symbol
                    raise RestError(f"{cause}, {body[:120].decode(errors='replace')!r}")
            now = self.clock.monotonic()
            if delay == REST_SECONDS or wait > LONGEST_WAIT_SECONDS:
                break
            self._next_request = max(self._next_request, now + wait)
        self._resting_until = max(self._resting_until, now + max(wait, REST_SECONDS))
        self._failure = cause
        raise RestError(cause)

    async def _wait_for_turn(self) -> None:
        async with self._turn:
            while (now := self.clock.monotonic()) >= self._resting_until:
                if now >= self._next_request:
                    self._next_request = now + self.endpoints.request_seconds
                    return
                await asyncio.sleep(self._next_request - now)
            raise RestError(self._failure)
