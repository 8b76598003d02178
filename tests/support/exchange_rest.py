"""The exchanges' REST answers, in the forms and within the limits that their documents give."""

import time
from datetime import UTC, datetime

import numpy as np
from aiohttp import web

from tests.support.messages import TRADES


def random_candles(days, seconds=60):
    """Rows of start, open, high, low, close and volume, up to one that is still forming."""
    count, rng = days * 86_400 // seconds + 10, np.random.default_rng(1)
    starts = (int(time.time()) // seconds + 10 + np.arange(-count, 0)) * seconds
    steps = rng.normal(0, 0.03 * (seconds / 86_400 / 20) ** 0.5, 20 * count)
    paths = 100 * np.exp(steps.cumsum() - steps.sum()).reshape(count, 20)
    prices = paths[:, 0], paths.max(1), paths.min(1), paths[:, -1]
    return np.column_stack([starts, *prices, np.ones(count)])


def iso(stamp):
    return datetime.fromtimestamp(stamp, UTC).isoformat().replace("+00:00", "Z")


def frame(name, trade, symbol="X"):
    """The socket's message for a trade's id, time in seconds and price."""
    number, stamp, price = trade
    if name == "binance":
        fields = {"e": "aggTrade", "a": number, "T": round(stamp * 1000), "p": str(price)}
        return TRADES[name] | fields | {"s": symbol}
    if name == "coinbase":
        fields = {"trade_id": number, "time": iso(stamp), "price": str(price)}
        return TRADES[name] | fields | {"product_id": symbol}
    fields = {"symbol": symbol, "trade_id": number, "timestamp": iso(stamp), "price": price}
    return TRADES[name] | {"data": [TRADES[name]["data"][0] | fields]}


class Rest:
    """`candles` are by length in seconds. `faults` are answers, by the number of the request."""

    def __init__(self, candles=None, trades=(), faults=None):
        self.candles, self.trades, self.faults = candles or {}, trades, faults or {}
        self.asked = []  # when

    async def serve(self, request):
        self.asked.append(time.monotonic())
        if fault := self.faults.get(len(self.asked) - 1):
            return web.Response(**fault)
        return web.json_response(getattr(self, "_" + request.path.split("/")[-1])(request.query))

    def _between(self, seconds, first, last):
        rows = self.candles[seconds]
        rows = rows[(first <= rows[:, 0]) & (rows[:, 0] <= min(last, time.time()))]
        return [[int(start), *rest] for start, *rest in rows.tolist()]

    def _klines(self, query):
        seconds = {"1m": 60, "1d": 86_400}[query["interval"]]
        rows = self._between(seconds, int(query["startTime"]) / 1e3, int(query["endTime"]) / 1e3)
        return [
            [t * 1000, *map(str, rest), (t + seconds) * 1000 - 1, "1", 9, "1", "1", "0"]
            for t, *rest in rows[: min(int(query.get("limit", 500)), 1000)]
        ]

    def _candles(self, query):
        seconds = int(query["granularity"])
        first, last = (datetime.fromisoformat(query[key]).timestamp() for key in ("start", "end"))
        if (last - first) // seconds + 1 > 300:
            raise web.HTTPBadRequest
        rows = self._between(seconds, first - 2 * seconds, last)  # some may precede the start
        return [[t, low, high, o, close, v] for t, o, high, low, close, v in reversed(rows)]

    def _OHLC(self, query):  # noqa: N802
        rows = self._between(60 * int(query["interval"]), int(query["since"]) + 1, np.inf)[-720:]
        rows = [[t, *map(str, prices), "99", str(volume), 9] for t, *prices, volume in rows]
        return {"error": [], "result": {"XXBTZUSD": rows, "last": 0}}

    def _aggTrades(self, query):  # noqa: N802
        rows = [trade for trade in self.trades if trade[0] >= int(query["fromId"])]
        return [
            {"a": n, "p": str(price), "q": "2", "f": 1, "l": 1, "T": round(t * 1000), "m": True}
            for n, t, price in rows[: min(int(query["limit"]), 1000)]
        ]

    def _trades(self, query):
        rows = [trade for trade in reversed(self.trades) if trade[0] < int(query["after"])]
        return [
            {"trade_id": n, "price": str(price), "size": "2", "time": iso(t), "side": "buy"}
            for n, t, price in rows[: min(int(query["limit"]), 1000)]
        ]

    def _Trades(self, query):  # noqa: N802
        rows = [trade for trade in self.trades if trade[1] > int(query["since"])][:1000]
        rows = [[str(price), "2", t, "b", "m", "", n] for n, t, price in rows]
        return {"error": [], "result": {"XXBTZUSD": rows, "last": "0"}}
