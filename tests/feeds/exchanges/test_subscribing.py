"""Against loopback servers that keep each exchange's rules for subscriptions."""

import asyncio
import json
import time
from dataclasses import replace

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from tests.support.messages import TRADES
from volstream.daemon.clock import Clock
from volstream.feeds.exchanges.backlog import Backlog
from volstream.feeds.exchanges.proxy import proxy_for
from volstream.feeds.exchanges.trade_socket import TradeSocket
from volstream.feeds.exchanges.venues import VENUES
from volstream.filters.core.errors import VolstreamError


async def listen(name, url, symbols, until):
    backlog, notices = Backlog(), []
    socket = TradeSocket(replace(VENUES[name], url=url), symbols, backlog, notices.append, Clock())
    task = asyncio.create_task(socket.run())
    async with asyncio.timeout(90):
        while not until(backlog.seen, notices):
            for done in (await asyncio.wait([task], timeout=0.02))[0]:
                done.result()
    task.cancel()
    return "\n".join(notices)


def converse(name, symbols, answer, until):
    async def serve(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        async for frame in socket:
            for reply in answer(frame.data):
                await socket.send_json(reply)
        return socket

    async def run():
        async with RawTestServer(serve) as server:
            return await listen(name, f"ws://127.0.0.1:{server.port}/", symbols, until)

    return asyncio.run(run())


def coinbase(request):
    products = json.loads(request)["product_ids"]
    for product in products:
        if product.startswith("OLD"):
            reason = f"{product} is delisted"
            return [{"type": "error", "message": "Failed to subscribe", "reason": reason}]
    return [TRADES["coinbase"] | {"product_id": product} for product in products]


def test_a_delisted_product_is_named_and_the_rest_trade():
    symbols = ["OLD-USD", "BTC-USD", "OLD-EUR", "ETH-USD"]
    notices = converse("coinbase", symbols, coinbase, lambda seen, _: len(seen) == 2)
    assert "OLD-USD is delisted" in notices
    assert "OLD-EUR is delisted" in notices


def test_nothing_but_delisted_products_is_an_error():
    with pytest.raises(VolstreamError, match="is delisted"):
        converse("coinbase", ["OLD-USD", "OLD-EUR"], coinbase, lambda *_: False)


def test_binance_is_asked_in_small_messages_and_slowly():
    symbols, times = [f"COIN{number}USDT" for number in range(300)], []

    def binance(request):
        times.append(time.monotonic())
        streams = json.loads(request)["params"] if len(request) <= 4088 else []
        return [TRADES["binance"] | {"s": name.split("@")[0].upper()} for name in streams]

    started = time.monotonic()
    converse("binance", symbols, binance, lambda seen, _: seen == set(symbols))
    assert times[-1] - started >= len(times) - 1 > 0


@pytest.mark.parametrize("bypassed", [False, True])
def test_https_proxy_and_no_proxy(monkeypatch, bypassed):
    heard = []

    async def refuse(reader, writer):
        heard.append(await reader.read(4096))
        writer.write(b"HTTP/1.1 407 No\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    async def run():
        # It is the proxy and the exchange: the first bytes tell which was meant.
        async with await asyncio.start_server(refuse, "127.0.0.1", 0) as server:
            address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
            monkeypatch.setenv("HTTPS_PROXY", f"http://user:secret@{address}")
            monkeypatch.setenv("NO_PROXY", "127.0.0.1" if bypassed else "example.org")
            return await listen("kraken", f"wss://{address}/", ["X"], lambda _, said: said)

    notices = asyncio.run(run())
    assert heard[0].startswith(b"\x16\x03" if bypassed else b"CONNECT 127.0.0.1:")
    assert (b"dXNlcjpzZWNyZXQ=" in heard[0]) == ("proxy answers HTTP 407" in notices) != bypassed
    assert "secret" not in notices


def test_a_socks_proxy_is_refused_by_name(monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks5://127.0.0.1:1")
    with pytest.raises(VolstreamError, match="ALL_PROXY must be"):
        proxy_for("wss://127.0.0.1:1/")
