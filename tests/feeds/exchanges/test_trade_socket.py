import asyncio
import time
from dataclasses import replace

import pytest
from aiohttp import WSMsgType

from tests.support.exchange import ANSWER_PINGS, DROP, PING, Exchange
from tests.support.messages import TRADES
from volstream.daemon.clock import Clock
from volstream.feeds.exchanges import trade_socket
from volstream.feeds.exchanges.backlog import Backlog
from volstream.feeds.exchanges.venues import VENUES
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Kind

GAP, TRADE = Kind.GAP, Kind.TRADE


def listen(name, exchange, until, symbols=("X",), **changes):
    """The kinds of the rows, and the notices, that came before `until(kinds)` held."""
    venue = replace(VENUES[name], url=exchange.url, **changes)
    backlog, kinds, notices = Backlog(venue.drops_trades), [], []

    async def run():
        socket = trade_socket.TradeSocket(venue, list(symbols), backlog, notices.append, Clock())
        task = asyncio.create_task(socket.run())
        async with asyncio.timeout(60):
            while not until(kinds):
                for done in (await asyncio.wait([task], timeout=0.02))[0]:
                    done.result()
                kinds.extend(backlog.take().rows["kind"].tolist())

    with exchange:
        asyncio.run(run())
    return kinds, "\n".join(notices)


@pytest.mark.parametrize(
    ("name", "given", "subscription"),
    [
        ("binance", "btc/usdt", {"method": "SUBSCRIBE", "params": ["btcusdt@aggTrade"], "id": 1}),
        ("coinbase", "btc/usd",
         {"type": "subscribe", "product_ids": ["BTC-USD"], "channels": ["matches", "heartbeat"]}),
        ("kraken", "BTC-USD",
         {"method": "subscribe",
          "params": {"channel": "trade", "symbol": ["BTC/USD"], "snapshot": False}}),
    ],
)  # fmt: skip
def test_a_dropped_socket_is_a_gap_and_is_subscribed_again(name, given, subscription):
    exchange = Exchange([TRADES[name], DROP], [TRADES[name]] * 2)
    symbols = VENUES[name].symbols([given, given])
    kinds, notices = listen(name, exchange, lambda kinds: kinds.count(TRADE) == 3, symbols)
    assert kinds == [GAP, TRADE, GAP, GAP, TRADE, TRADE]
    assert [heard[0] for heard in exchange.heard] == [subscription] * 2
    assert "connection closed" in notices


@pytest.mark.parametrize("name", VENUES)
def test_a_stalled_socket_is_a_gap(name):
    # Where heartbeats are due, pongs do not make up for them.
    still_answers = [ANSWER_PINGS] if VENUES[name].has_heartbeats else []
    exchange = Exchange(*[[TRADES[name], *still_answers]] * 9)
    timing = {"stall_seconds": 0.4, "ping_seconds": 0.1}
    kinds, notices = listen(name, exchange, lambda kinds: kinds.count(TRADE) == 2, **timing)
    assert kinds[:5] == [GAP, TRADE, GAP, GAP, TRADE]
    assert "stalled for 0.4 s" in notices


def test_a_quiet_binance_market_is_not_a_stall():
    exchange = Exchange([TRADES["binance"], PING, ANSWER_PINGS])
    pinged = (WSMsgType.PING, b"")
    kinds, _ = listen(
        "binance",
        exchange,
        lambda _: (
            (exchange.heard and exchange.heard[0].count(pinged) > 25) or len(exchange.heard) > 1
        ),
        stall_seconds=2,
        ping_seconds=0.1,
    )
    assert kinds == [GAP, TRADE]
    assert (WSMsgType.PONG, b"are you there") in exchange.heard[0]


def test_kraken_is_pinged_in_its_own_words():
    exchange = Exchange()
    listen(
        "kraken", exchange, lambda _: any(heard[1:] for heard in exchange.heard), ping_seconds=0.1
    )
    assert exchange.heard[0][1] == {"method": "ping"}


def test_a_trade_that_coinbase_skips_is_a_gap():
    trades = [TRADES["coinbase"] | {"trade_id": number} for number in (7, 8, 10, 11)]
    kinds, _ = listen("coinbase", Exchange(trades), lambda kinds: kinds.count(TRADE) == 4)
    assert kinds == [GAP, TRADE, TRADE, GAP, TRADE, TRADE]


def test_waits_grow_and_a_rate_limit_is_obeyed(monkeypatch):
    monkeypatch.setattr(trade_socket, "RETRY_SECONDS", (0.0, 0.2, 0.4))
    exchange, start = Exchange(503, 503, 503, 429, [TRADES["binance"]]), time.monotonic()
    _, notices = listen("binance", exchange, lambda kinds: TRADE in kinds)
    assert time.monotonic() - start >= 0.2 + 0.4 + 1
    assert notices.count("HTTP 503; trying again") == 3


def test_bad_frames_are_reported_once_and_passed_over():
    frames = ["<html>", TRADES["binance"] | {"p": "0"}, "{}", TRADES["binance"]]
    _, notices = listen("binance", Exchange(frames), lambda kinds: TRADE in kinds)
    assert notices.count("refused") == 1


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        (451, "HTTP 451; it may not serve your region"),
        (404, "HTTP 404; check --url"),
        ([{"method": "subscribe", "success": False, "error": "No such pair X"}], "No such pair X"),
    ],
)
def test_a_first_request_turned_down_is_an_error(script, complaint):
    with pytest.raises(VolstreamError, match=complaint):
        listen("kraken", Exchange(script), lambda _: False)


@pytest.mark.parametrize(("name", "text"), [("kraken", "BTCUSD"), ("binance", "btc@depth")])
def test_a_misspelt_symbol_gets_an_example(name, text):
    with pytest.raises(VolstreamError, match=VENUES[name].example):
        VENUES[name].symbols([text])
