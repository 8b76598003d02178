"""Each exchange's public REST API: how to ask for candles and trades, and how to read them."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple, Protocol

from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS

MINUTE, DAY = 60, 86_400
TRADES_A_PAGE = 1000  # the most at all three
# From Kraken's guide "Errors": its rate limits, and its service being busy, down or at fault.
_KRAKEN_OUTAGE = re.compile(
    rb'\s*\{\s*"error"\s*:\s*\[\s*"((?:EService:|EAPI:Rate limit|'
    rb'EGeneral:(?:Too many requests|Temporary|Internal))[^"]{0,200})'
)


class RestError(VolstreamError):
    """An exchange did not give what was asked of it."""


class Candle(NamedTuple):
    start: int  # epoch seconds
    open: float
    high: float
    low: float
    close: float
    volume: float


class Trade(NamedTuple):
    id: int
    time: int  # epoch nanoseconds
    price: float
    size: float


class Request(NamedTuple):
    path: str
    query: dict[str, str | int]


class Endpoints(Protocol):
    """An answer may be in any order, and may hold more than was asked for."""

    url: str
    request_seconds: float  # between two requests
    candles_a_page: int
    pages_back: bool  # if not, the latest page of candles is all there is
    candles_lag: bool = False  # the newest may be minutes late; trades are asked for by id alone

    def outage_in(self, body: bytes) -> str | None:
        """What an answer with HTTP 200 says of a fault that will pass."""
        return None

    def ask_candles(self, symbol: str, seconds: int, first: int, last: int) -> Request:
        """For those that start from `first` to `last`, both included."""

    def read_candles(self, answer: Any) -> Iterable[Candle]: ...

    def ask_trades(self, symbol: str, after: Trade, count: int) -> Request: ...

    def read_trades(self, answer: Any) -> Iterable[Trade]: ...


class _Binance(Endpoints):
    """From its spot API's documents "Market Data Only URLs" and "REST API"."""

    url = "https://data-api.binance.vision"
    request_seconds = 0.125  # "Limits": a weight of 6,000 a minute, and these weigh under 10
    candles_a_page = 1000  # "Kline/Candlestick data"
    pages_back = True

    def ask_candles(self, symbol: str, seconds: int, first: int, last: int) -> Request:
        return Request(
            "/api/v3/klines",
            {
                "symbol": symbol,
                "interval": {MINUTE: "1m", DAY: "1d"}[seconds],
                "startTime": first * 1000,
                "endTime": last * 1000,
                "limit": self.candles_a_page,
            },
        )

    def read_candles(self, answer: Any) -> Iterable[Candle]:
        return (Candle(int(row[0]) // 1000, *map(float, row[1:6])) for row in answer)

    def ask_trades(self, symbol: str, after: Trade, count: int) -> Request:
        """By "Compressed/Aggregate trades list", `fromId` is included."""
        return Request(
            "/api/v3/aggTrades", {"symbol": symbol, "fromId": after.id + 1, "limit": count}
        )

    def read_trades(self, answer: Any) -> Iterable[Trade]:
        return (
            Trade(int(t["a"]), int(t["T"]) * 10**6, float(t["p"]), float(t["q"])) for t in answer
        )


class _Coinbase(Endpoints):
    """From the reference of Coinbase Exchange's REST API."""

    url = "https://api.exchange.coinbase.com"
    request_seconds = 0.125  # "Rate Limits": ten a second from one address
    candles_a_page = 300  # "Get product candles": a longer span is rejected
    pages_back = True
    candles_lag = True  # the same page, which advises against them for real time

    def ask_candles(self, symbol: str, seconds: int, first: int, last: int) -> Request:
        return Request(
            f"/products/{symbol}/candles",
            {"granularity": seconds, "start": iso_time(first), "end": iso_time(last)},
        )

    def read_candles(self, answer: Any) -> Iterable[Candle]:
        for start, low, high, opening, close, volume in answer:
            yield Candle(int(start), *map(float, (opening, high, low, close, volume)))

    def ask_trades(self, symbol: str, after: Trade, count: int) -> Request:
        """By "Pagination", pages run newest first, so its `after` gives the ids below that one."""
        return Request(
            f"/products/{symbol}/trades", {"after": after.id + count + 1, "limit": count}
        )

    def read_trades(self, answer: Any) -> Iterable[Trade]:
        for trade in answer:
            time = _nanoseconds(datetime.fromisoformat(trade["time"]).timestamp())
            yield Trade(int(trade["trade_id"]), time, float(trade["price"]), float(trade["size"]))


class _Kraken(Endpoints):
    """From the reference of its spot REST API."""

    url = "https://api.kraken.com"
    request_seconds = 1.0  # its article "What are the API rate limits?"
    candles_a_page = 720  # "Get OHLC Data", which also says that nothing older can be had
    pages_back = False

    def ask_candles(self, symbol: str, seconds: int, first: int, last: int) -> Request:
        return Request(
            "/0/public/OHLC",
            {"pair": symbol, "interval": seconds // MINUTE, "since": first - seconds},
        )

    def read_candles(self, answer: Any) -> Iterable[Candle]:
        for row in self._rows(answer):
            yield Candle(int(row[0]), *map(float, (*row[1:5], row[6])))

    def ask_trades(self, symbol: str, after: Trade, count: int) -> Request:
        """By "Get Recent Trades", it is asked by time, and gives each trade's id."""
        since = after.time // NANOSECONDS - 1
        return Request("/0/public/Trades", {"pair": symbol, "since": since, "count": TRADES_A_PAGE})

    def read_trades(self, answer: Any) -> Iterable[Trade]:
        for row in self._rows(answer):
            yield Trade(int(row[6]), _nanoseconds(float(row[2])), float(row[0]), float(row[1]))

    def outage_in(self, body: bytes) -> str | None:
        found = _KRAKEN_OUTAGE.match(body)
        return found and f"it answers {found[1].decode(errors='replace')!r}"

    def _rows(self, answer: Any) -> Any:
        """Errors come with HTTP 200, and rows under Kraken's own name for the pair."""
        if answer["error"]:
            raise RestError(f"it answers {str(answer['error'][0])[:200]!r}")
        (rows,) = (value for name, value in answer["result"].items() if name != "last")
        return rows


def _nanoseconds(seconds: float) -> int:
    return round(seconds * 1e6) * 1000


ENDPOINTS: dict[str, Endpoints] = {
    "binance": _Binance(),
    "coinbase": _Coinbase(),
    "kraken": _Kraken(),
}
