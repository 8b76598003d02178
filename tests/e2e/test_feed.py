"""`volstream feed` against a local server that plays an exchange."""

import json
import os
import subprocess
import time

from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.exchange import DROP, Exchange
from tests.support.exchange_rest import Rest, frame, random_candles
from tests.support.processes import VOLSTREAM, wait_until
from volstream.filters.core.base import iso_time

NO_PROXY = os.environ | {"no_proxy": "*"}
START = 1_700_000_000


def trades(first_block, blocks):
    """Kraken's frames, with a trade every ten seconds."""
    return [
        {
            "channel": "trade",
            "type": "update",
            "data": [
                {
                    "symbol": "BTC/USD",
                    "price": 37_000 + step % 5,
                    "qty": 0.1,
                    "trade_id": step + 1,
                    "timestamp": iso_time(START + 10 * step),
                }
            ],
        }
        for step in range(10 * first_block, 10 * (first_block + blocks))
    ]


def test_one_command_rides_out_a_drop_and_the_bars_show_it(tmp_path):
    exchange = Exchange([*trades(0, 4), DROP], trades(5, 4))
    command = ("feed", "kraken", "btc-usd", "--url", exchange.url)
    with exchange, Daemon(tmp_path, command=command, env=NO_PROXY) as daemon:

        def bars():
            answer = json.loads(daemon.get("/api/history?type=bar&symbol=BTC%2FUSD")[1])
            return answer["messages"] if len(answer["messages"]) == 8 else None

        marked = [number for number, bar in enumerate(wait_until(bars, "8 bars")) if bar["gap"]]
        assert marked == [3, 4, 5]
        daemon.stop()
    assert "connection closed" in daemon.log


def test_it_feeds_a_daemon_elsewhere_and_stops_on_sigterm(tmp_path, mosquitto):
    with (
        Exchange(trades(0, 3)) as exchange,
        Daemon(tmp_path, *settings("calendar=24/7"), broker=mosquitto),
        Subscriber(mosquitto.port) as client,
    ):
        command = ["feed", "kraken", "BTC/USD", "--url", exchange.url, "--broker", mosquitto.url]
        with subprocess.Popen([*VOLSTREAM, *command], env=NO_PROXY) as feed:
            try:
                wait_until(lambda: len(client.of_type("bar")) == 2, "two bars")
            finally:
                feed.terminate()
        assert feed.returncode == 0
        assert [bar["ticks"] for bar in client.of_type("bar")] == [10, 10]


def test_candles_give_forecasts_at_once_and_a_restart_counts_none_twice(tmp_path):
    server = Rest({60: random_candles(1), 86_400: random_candles(200, 86_400)})
    stamps = []

    def trade():
        stamps.append(time.time() + 25)  # beyond any candle, yet near enough to be believed
        return frame("kraken", (len(stamps), stamps[-1], 100.0), "BTC/USD")

    def feed_after(earlier_trades):
        def feed():
            feeds = json.loads(daemon.get("/api/feeds")[1])["feeds"]
            sent = [iso_time(int(stamp)) for stamp in stamps[earlier_trades:]]
            return feeds and feeds[0]["last_stamp"] in sent and feeds[0]

        return wait_until(feed, "the live trade")

    def is_warm(forecasts):
        return forecasts["daily"]["status"] == forecasts["intraday"]["status"] == "ok"

    exchange = Exchange(*[[trade]] * 30, rest=server)  # a silent socket is made anew after 10 s
    command = ("feed", "kraken", "BTC/USD", "--url", exchange.url, "--rest-url", exchange.rest_url)
    with exchange, Daemon(tmp_path, command=command, env=NO_PROXY) as daemon:
        first = feed_after(0)
        assert first["taken"] >= 719
        assert first["drops"] == []
        with Subscriber(daemon.broker_port) as client:
            wait_until(lambda: any(map(is_warm, client.of_type("tvhar"))), "both forecasts")
        daemon.stop()
        earlier_trades = len(stamps)
        daemon.start()
        second = feed_after(earlier_trades)
        assert second["taken"] < 10
        # The open block may have had its first candle already.
        assert [(d["reason"], d["count"]) for d in second["drops"]] in ([], [("duplicate", 1)])
