"""Candles and missed trades, from loopback servers that answer as the exchanges document."""

import asyncio
import time
from collections import Counter
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from click.testing import CliRunner

from tests.support.exchange import DROP, Exchange
from tests.support.exchange_rest import Rest, frame, random_candles
from volstream.daemon.cli.commands.feed import command
from volstream.daemon.clock import Clock
from volstream.feeds.exchanges import backfill, bridge, rest, splicer, trade_socket
from volstream.feeds.exchanges.endpoints import DAY, ENDPOINTS, RestError
from volstream.feeds.exchanges.last_blocks import LastBlock
from volstream.feeds.exchanges.past_days import past_days
from volstream.feeds.exchanges.venues import VENUES
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

GAP, TRADE, BAR = Kind.GAP, Kind.TRADE, Kind.BAR
PACES = {name: endpoints.request_seconds for name, endpoints in ENDPOINTS.items()}


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    for endpoints in ENDPOINTS.values():
        monkeypatch.setattr(endpoints, "request_seconds", 0.0)
    monkeypatch.setattr(rest, "RETRY_SECONDS", (0.0, 0.0))
    monkeypatch.setattr(trade_socket, "RETRY_SECONDS", (0.0,))
    monkeypatch.setattr(bridge, "BATCH_SECONDS", 0.01)


class Publisher(nullcontext):
    """Keeps what it is sent. With `knows_later`, it plays a daemon that finds every bar late."""

    def __init__(self, knows_later=False):
        super().__init__(self)
        self.sent, self.dropped, self._knows_later = [], Counter(), knows_later

    async def send(self, ticks):
        self.sent.append(ticks)

    async def flush(self):
        pass

    async def count_drops(self):
        self.dropped["late"] = len(self.of(BAR)) * self._knows_later

    @property
    def rows(self):
        return Ticks.concat(self.sent).rows

    def of(self, kind):
        return self.rows[self.rows["kind"] == kind]


@pytest.fixture
def feed(monkeypatch):
    def run(name, exchange, trades, days=0, known={}, until=None, **daemon):  # noqa: B006
        """What the bridge publishes up to so many trades, and its warnings."""
        out, warnings = Publisher(**daemon), []

        async def last_blocks(*_):
            while not exchange.heard or not exchange.heard[0]:
                await asyncio.sleep(0.01)
            await asyncio.sleep(0.05)  # for the socket's first trades
            return known

        monkeypatch.setattr(backfill, "last_blocks", last_blocks)
        monkeypatch.setattr(backfill, "TickPublisher", lambda *_, **__: out)

        async def listen():
            past = bridge.Past(exchange.rest_url, days, None, "", warnings.append)
            venue = replace(VENUES[name], url=exchange.url)
            task = asyncio.create_task(bridge.bridge(venue, ["X"], out, print, Clock(), past))
            async with asyncio.timeout(90):
                while len(out.of(TRADE)) < trades or (until and not until(out)):
                    for done in (await asyncio.wait([task], timeout=0.01))[0]:
                        done.result()
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

        with exchange:
            asyncio.run(listen())
        return out, "\n".join(warnings)

    return run


def one_a_second(count, first=1_700_000_000):
    return [(n + 1, first + n + 0.25, 100.0 + n % 7) for n in range(count)]


def live(name, server):
    return Exchange([frame(name, (1, time.time() + 60, 100.0))], rest=server)


@pytest.mark.parametrize("name", VENUES)
def test_each_finished_candle_comes_once_and_the_trades_take_over_without_a_gap(feed, name):
    candles, now = random_candles(3), int(time.time())
    trades = one_a_second(250, now - 130)
    exchange = Exchange([frame(name, trade) for trade in trades], rest=Rest({60: candles}))
    out, warnings = feed(name, exchange, 1, days=1, until=lambda out: 250 in out.of(TRADE)["id"])
    bars, ranges = out.of(BAR), out.of(Kind.BAR_RANGE)
    starts = (bars["time"] + 1) // NANOSECONDS - 60
    end = starts[-1] + 60
    assert now - 65 <= end <= time.time()
    # Of Kraken's 720 the last is still open, and early in a minute the one before is not settled.
    assert len(bars) >= (718 if name == "kraken" else 1440)
    got = starts, ranges["price"], ranges["size"], ranges["id"].view(float), bars["price"]
    wanted = candles[(starts[0] <= candles[:, 0]) & (candles[:, 0] < end)]
    np.testing.assert_array_equal(np.column_stack([*got, bars["size"]]), wanted)
    later = [number for number, stamp, _ in trades if stamp >= end]
    assert out.of(TRADE)["id"].tolist() == later
    assert out.rows["kind"][2 * len(bars) :].tolist() == [TRADE] * len(later) + [GAP]
    assert not warnings


@pytest.mark.parametrize("seconds", [120, 100])
def test_a_known_symbol_gets_only_what_follows_its_last_block_if_candles_fit(feed, seconds):
    end = (int(time.time()) // 600 - 6) * 600
    known = {"X": LastBlock("X", datetime.fromtimestamp(end, UTC), seconds)}
    out, _ = feed("coinbase", live("coinbase", Rest({60: random_candles(2)})), 1, 30, known)
    first = out.of(BAR)["time"][:1].tolist()
    assert first == ([(end + 60) * NANOSECONDS - 1] if seconds == 120 else [])


@pytest.mark.parametrize(
    ("daemon", "bars", "warning"),
    [({"knows_later": True}, 2, "already has later ticks"), ({"known": None}, 0, "no daemon")],
)
def test_candles_that_may_be_late_are_not_sent(feed, daemon, bars, warning):
    out, said = feed("binance", live("binance", Rest({60: random_candles(3)})), 1, 1, **daemon)
    assert len(out.of(BAR)) == bars
    assert warning in said


@pytest.mark.parametrize(
    ("name", "fault", "requests", "warning"),
    [
        ("kraken", {"status": 503}, 3, "HTTP 503"),
        ("kraken", {"status": 451}, 1, "may not serve your region"),
        ("kraken", {"status": 418, "headers": {"Retry-After": "120"}}, 1, "HTTP 418"),
        ("kraken", {"status": 302, "headers": {"Location": "/0/public/OHLC"}}, 1, "HTTP 302"),
        ("kraken", {"text": '{"error": ["EQuery:Unknown asset pair"]}'}, 1, "Unknown asset pair"),
        ("kraken", {"text": '{"error":["EService:Unavailable"]}'}, 3, "EService:Unavailable"),
        ("kraken", {"text": "<html>"}, 1, "cannot be read"),
        ("binance", {"text": "[[1, null]]"}, None, "cannot be read"),
        ("coinbase", {"status": 404, "text": '{"message":"NotFound"}'}, None, "NotFound"),
    ],
)
def test_without_candles_it_warns_and_goes_on(feed, name, fault, requests, warning):
    server = Rest(faults=dict.fromkeys(range(99), fault))
    out, said = feed(name, live(name, server), 1, days=1)
    assert out.rows["kind"].tolist() == [GAP, TRADE, GAP]
    assert warning in said
    assert requests in (None, len(server.asked))


@pytest.mark.parametrize("error", ["EAPI:Rate limit exceeded", "EGeneral:Too many requests"])
def test_krakens_rate_limit_inside_an_http_200_is_waited_out(feed, error):
    server = Rest({60: random_candles(1)}, faults={0: {"text": f'{{"error":["{error}"]}}'}})
    out, said = feed("kraken", live("kraken", server), 1, days=1)
    assert len(out.of(BAR)) >= 718
    assert not said


@pytest.mark.parametrize("served", [True, False])
def test_coinbases_lagging_candles_are_joined_to_the_socket_by_trades(feed, served):
    now, candles = int(time.time()), random_candles(2)
    candles = candles[candles[:, 0] < now - 1500]
    trades = one_a_second(2000, now - 2000)
    server = Rest({60: candles}, trades if served else ())
    exchange = Exchange([frame("coinbase", trades[-1])], rest=server)
    out, said = feed("coinbase", exchange, 1, 1, until=lambda out: 2000 in out.of(TRADE)["id"])
    ids = out.rows["id"][2 * len(out.of(BAR)) : -1].tolist()  # 0 is a gap
    since_candles = [number for number, stamp, _ in trades if stamp >= candles[-1, 0] + 60]
    assert ids == (since_candles if served else [0, 2000])
    assert ("the trades since its last candle stay a gap" in said) != served


def test_requests_keep_their_pace_and_obey_a_rate_limit(feed, monkeypatch):
    monkeypatch.setattr(ENDPOINTS["coinbase"], "request_seconds", PACES["coinbase"])
    limited = {"status": 429, "headers": {"Retry-After": "1"}}
    server, started = Rest({60: random_candles(3)}, faults={0: limited}), time.monotonic()
    out, said = feed("coinbase", live("coinbase", server), 1, days=1)
    assert server.asked[-1] - started >= 1 + (len(server.asked) - 2) / 10
    assert set(np.diff(out.of(BAR)["time"])) == {60 * NANOSECONDS}
    assert not said


@pytest.mark.parametrize("name", VENUES)
@pytest.mark.parametrize("missed", [0, 2500])
def test_a_dropped_socket_leaves_no_gap(feed, name, missed):
    trades = one_a_second(missed + 6)
    before, after = ([frame(name, trade) for trade in part] for part in (trades[:3], trades[-3:]))
    server = Rest(trades=trades)
    out, _ = feed(name, Exchange([*before, DROP], after, rest=server), len(trades))
    assert out.rows["kind"].tolist() == [GAP, *[TRADE] * len(trades), GAP]
    got = out.of(TRADE)[["id", "time", "price", "size"]].tolist()
    assert got == [(n, round(stamp * 1000) * 10**6, price, 2.0) for n, stamp, price in trades]
    assert len(server.asked) == (3 if missed else 0)


@pytest.mark.parametrize("lacks", [(), (5,)])
def test_trades_that_coinbase_skips_are_fetched_or_else_are_a_gap(feed, lacks):
    trades = one_a_second(9)
    script = [frame("coinbase", trades[place]) for place in (0, 2, 6, 7, 8)]
    server = Rest(trades=[trade for trade in trades if trade[0] not in lacks])
    out, said = feed("coinbase", Exchange(script, rest=server), 6 if lacks else 9)
    ids = out.rows["id"][1:-1].tolist()  # 0 is a gap
    assert ids == ([1, 2, 3, 0, 0, 7, 8, 9] if lacks else [*range(1, 10)])
    assert ("3 missed trades stay a gap" in said) == bool(lacks)


def test_a_socket_that_stays_away_is_a_gap_before_its_next_trade(feed, monkeypatch):
    monkeypatch.setattr(splicer, "PATIENCE_SECONDS", 0.05)
    exchange = Exchange([frame("binance", one_a_second(1)[0]), DROP])
    out, _ = feed("binance", exchange, 1, until=lambda out: len(out.of(GAP)) == 2)
    assert out.rows["kind"].tolist() == [GAP, TRADE, GAP]


def test_daily_candles_become_ranges_without_the_unfinished_day():
    candles = random_candles(40, DAY)
    with Exchange(rest=Rest({DAY: candles})) as exchange:
        client = rest.RestClient(ENDPOINTS["kraken"], exchange.rest_url, Clock())
        days = asyncio.run(past_days(client, ["X"], pytest.fail))["X"]
    assert days.date[-1] == np.datetime64("now", "D") - np.timedelta64(1, "D")
    np.testing.assert_allclose(days.log_range, np.log(candles[:40, 2] / candles[:40, 3]))
    np.testing.assert_allclose(days.ret[1:], np.diff(np.log(candles[:40, 4])))


def test_requests_go_through_the_sockets_proxy(monkeypatch):
    heard = []

    async def refuse(reader, writer):
        heard.append(await reader.read(4096))
        writer.write(b"HTTP/1.1 407 No\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    async def run():
        async with await asyncio.start_server(refuse, "127.0.0.1", 0) as server:
            address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
            monkeypatch.setenv("HTTPS_PROXY", f"http://user:secret@{address}")
            async with rest.RestClient(
                ENDPOINTS["binance"], f"https://{address}", Clock()
            ) as client:
                await client.candles("X", 60, 0, 60)

    with pytest.raises(RestError, match=r"^the proxy answers HTTP 407$"):
        asyncio.run(run())
    assert heard[0].startswith(b"CONNECT 127.0.0.1:")


SOCKET, REST = ("--url", "ws://127.0.0.1:1"), ("--rest-url", "http://127.0.0.1:1")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ((), (ENDPOINTS["coinbase"].url, 30)),
        (SOCKET, None),
        ((*SOCKET, *REST), (REST[1], 30)),
        ((*SOCKET, *REST, "--set", "blocks.seconds=10"), (REST[1], 0)),
        ((*SOCKET, *REST, "--set", "blocks.seconds=10", "--backfill-days", "3"), (REST[1], 3)),
    ],
)
def test_the_exchanges_own_rest_address_goes_only_with_its_own_socket(
    monkeypatch, options, expected
):
    pasts = []

    async def connect_nowhere(*arguments):
        pasts.append(arguments[-1])

    monkeypatch.setattr(bridge, "bridge", connect_nowhere)
    monkeypatch.setattr("volstream.daemon.logs.configure_logs", lambda _: None)
    arguments = ["coinbase", "BTC-USD", "--broker", "mqtt://127.0.0.1:1", *options]
    CliRunner().invoke(command, arguments, catch_exceptions=False)
    assert [past and past[:2] for past in pasts] == [expected]
