import json

import pandas as pd
import pytest

from tests.support.messages import MS, NS, TRADES, as_payload, listed
from volstream.daemon.settings.load import load_settings
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.messages.recognise import likely_format
from volstream.feeds.messages.settings import FORMAT_NAMES, InputSettings
from volstream.filters.core.errors import VolstreamError


def decode(name, message):
    return Decoder(InputSettings(format=name)).decode("ticks/any", as_payload(message))


def documents(path):
    return path.read_bytes().splitlines() if path.suffix == ".jsonl" else [path.read_bytes()]


def itself(message):
    return [message]


# File, format, how many trades, where they are, and the keys of symbol, time, price, size and id.
SAMPLES = [
    ("alpaca_trade.transcribed.jsonl", "alpaca", 1, list, "S t p s i"),
    ("binance_futures_aggtrade.jsonl", "binance", 91, lambda m: [m["data"]], "s T p q a"),
    ("binance_spot_aggtrade.jsonl", "binance", 2, lambda m: [m["data"]], "s T p q a"),
    ("coinbase_advanced_market_trades.fixture.json", "coinbase-advanced", 2,
     lambda m: m["events"][0]["trades"], "product_id time price size trade_id"),
    ("coinbase_match.jsonl", "coinbase", 97,
     lambda m: [m] * (m["type"] != "last_match"), "product_id time price size trade_id"),
    ("coinbase_ticker.jsonl", "coinbase", 107, itself, "product_id time price last_size trade_id"),
    ("finnhub_trade.transcribed.jsonl", "finnhub", 10, lambda m: m["data"], "s t p v none"),
    ("kraken_v2_trade.fixture.json", "kraken", 2,
     lambda m: m["data"], "symbol timestamp price qty trade_id"),
    ("polygon_ws_trade.transcribed.jsonl", "polygon", 3, list, "sym t p s i"),
]  # fmt: skip


@pytest.mark.parametrize(("file", "name", "count", "trades_of", "keys"), SAMPLES)
def test_every_value_of_the_vendors_samples(market_data, file, name, count, trades_of, keys):
    found, expected = [], []
    for document in documents(market_data / "formats" / file):
        decoded = decode(name, document)
        assert decoded.refused == ()
        assert likely_format(json.loads(document)) == (name if len(decoded.ticks) else None)
        found += listed(decoded.ticks)
        for trade in trades_of(json.loads(document)):
            symbol, time, price, size, trade_id = (trade.get(key, 0) for key in keys.split())
            stamp = pd.Timestamp(time) if isinstance(time, str) else pd.Timestamp(time, unit="ms")
            expected.append((symbol, 0, stamp.value, float(price), float(size), int(trade_id)))
    assert found == expected
    assert len(found) == count


def test_binances_sample_with_a_placeholder_time(market_data):
    trade = json.loads((market_data / "formats/binance_futures_trade.fixture.json").read_bytes())
    assert decode("binance", trade).refused[0].reason == "absurd_time"
    assert listed(decode("binance", trade | {"T": MS}).ticks) == [
        ("BTCUSDT", 0, NS, 0.001, 100.0, trade["t"])
    ]


def test_coinbases_two_channels_tell_of_the_same_trades(market_data):
    matches, tickers = (
        {row for line in documents(path) for row in listed(decode("coinbase", line).ticks)}
        for path in sorted(market_data.glob("formats/coinbase_*.jsonl"))
    )
    assert matches < tickers


@pytest.mark.parametrize("name", FORMAT_NAMES)
def test_each_format_reads_its_own_trades_and_names_the_others(name):
    trade_id = 0 if name == "finnhub" else 7
    assert listed(decode(name, TRADES[name]).ticks) == [("X", 0, NS, 10.5, 2.0, trade_id)]
    for other in set(FORMAT_NAMES) - {name}:
        decoded = decode(other, TRADES[name])
        assert len(decoded.ticks) == 0
        assert f"looks like '{name}', not '{other}'" in decoded.refused[0].text


def test_variants_within_a_format():
    combined = {"stream": "x@trade", "data": TRADES["binance"]}
    aggregate = TRADES["binance"] | {"e": "aggTrade", "a": 7, "t": 9}
    crypto = [{"ev": "XT", "pair": "X", "p": 10.5, "s": 2, "t": MS, "i": 7, "r": MS + 9}]
    mixed = [{"T": "q", "S": "X", "bp": 1, "ap": 2}, *TRADES["alpaca"]]
    for name, message in [
        ("binance", combined), ("binance", aggregate), ("polygon", crypto), ("alpaca", mixed),
    ]:  # fmt: skip
        assert listed(decode(name, message).ticks) == [("X", 0, NS, 10.5, 2.0, 7)]


@pytest.mark.parametrize(
    ("name", "frame"),
    [
        ("binance", {"result": None, "id": 1}),
        ("binance", {"e": "24hrTicker", "s": "X", "p": "0.5", "q": "18", "E": MS}),
        ("binance", {"stream": "!serverShutdown", "data": {"e": "serverShutdown", "E": MS}}),
        ("coinbase", {"type": "subscriptions", "channels": []}),
        ("coinbase", TRADES["coinbase"] | {"type": "last_match"}),
        ("coinbase", TRADES["coinbase"] | {"type": "received"}),
        ("coinbase-advanced", {"channel": "heartbeats", "events": [{"heartbeat_counter": 1}]}),
        ("coinbase-advanced",
         as_payload(TRADES["coinbase-advanced"]).replace(b"update", b"snapshot")),
        ("kraken", {"channel": "heartbeat"}),
        ("kraken", {"method": "subscribe", "success": True, "result": {"channel": "trade"}}),
        ("kraken", {"channel": "status", "type": "update", "data": [{"system": "online"}]}),
        ("kraken", TRADES["kraken"] | {"type": "snapshot"}),
        ("alpaca", [{"T": "success", "msg": "authenticated"}]),
        ("alpaca", [TRADES["alpaca"][0] | {"T": "x"}]),
        ("polygon", [{"ev": "status", "status": "auth_success"}]),
        ("finnhub", {"type": "ping"}),
    ],
)  # fmt: skip
def test_control_frames_and_replayed_trades_are_ignored(name, frame):
    decoded = decode(name, frame)
    assert (len(decoded.ticks), decoded.refused) == (0, ())


@pytest.mark.parametrize(
    ("name", "frame"),
    [
        ("binance", {"code": 2, "msg": "no good"}),
        ("binance", {"error": {"code": 2, "msg": "no good"}, "id": 1}),
        ("coinbase", {"type": "error", "message": "Failed to subscribe", "reason": "no good"}),
        ("kraken", {"method": "subscribe", "success": False, "error": "no good"}),
        ("alpaca", [{"T": "error", "code": 402, "msg": "no good"}]),
        ("polygon", [{"ev": "status", "status": "auth_failed", "message": "no good"}]),
        ("polygon", [{"ev": "status", "status": "auth_timeout", "message": "no good"}]),
        ("polygon", [{"ev": "status", "status": "max_connections", "message": "no good"}]),
        ("finnhub", {"type": "error", "msg": "no good"}),
    ],
)
def test_a_vendors_complaint_is_passed_on(name, frame):
    (refusal,) = decode(name, frame).refused
    assert refusal.reason == "vendor_error"
    assert "no good" in refusal.text


def test_a_bad_trade_among_a_vendors_good_ones():
    good = TRADES["alpaca"][0]
    decoded = decode("alpaca", [good | {"p": 0}, good, {"T": "t", "t": good["t"], "p": 1}])
    assert len(decoded.ticks) == 1
    assert [refusal.reason for refusal in decoded.refused] == ["bad_price", "bad_symbol"]


CONFIG = """
[input.formats]
"ticks/kraken/#" = "kraken"
"desk/+/quotes" = "desk"
"old/#" = "positional"

[input.mappings.desk]
each = "body.quotes"
where = { kind = ["quote", "requote"] }
time = "$.header.sent"
bid = "top.0"
ask = "top.1"

[input.mappings.positional]
each = "1"
symbol = "$.3"
price = "0"
size = "1"
time = "2"
"""


def test_formats_by_topic_and_mappings_from_the_config(tmp_path):
    (tmp_path / "config.toml").write_text(CONFIG)
    settings = load_settings(tmp_path / "config.toml").input
    decoder = Decoder(settings)
    quotes = {"header": {"sent": MS}, "kind": "requote", "body": {"quotes": [{"top": [10, 11]}]}}
    for topic, message in [
        ("ticks/kraken", TRADES["kraken"]),
        ("ticks/other", TRADES["volstream"]),
        ("desk/X/quotes", quotes),
        ("old/a", [0, [["10.5", "2", "1700000000.123"]], "trade", "X"]),
    ]:
        (row,) = listed(decoder.decode(topic, as_payload(message)).ticks)
        assert row[:4] == ("X", 0, NS, 10.5)
    assert decoder.decode("desk/X/quotes", as_payload(quotes | {"kind": "news"})).refused == ()
    assert decoder.decode("old/a", b'{"a":1}').refused[0].reason == "unrecognised"
    assert settings.subscriptions() == ["ticks/#", "desk/+/quotes", "old/#"]


@pytest.mark.parametrize(
    ("assignment", "complaint"),
    [
        ("input.format=bitmex", "choose from volstream, binance"),
        ('input.topics=["ticks#"]', "not an MQTT topic filter"),
        ('input.topics=["$share/a/ticks/#"]', "shared subscription"),
        ("input.topics=[]", "at least one"),
        ("input.timezone=Mars/Olympus", "unknown timezone"),
        ('input.mappings.a={time="t"}', "needs price"),
        ('input.mappings.a={time="t", price="p", volume="v"}', "volume"),
        ('input.mappings.kraken={time="t", price="p"}', "built-in"),
    ],
)
def test_wrong_settings(assignment, complaint):
    with pytest.raises(VolstreamError, match=complaint):
        load_settings(assignments=[assignment])


@pytest.mark.parametrize(("kind", "count"), [("MARKET", 1), ("INSURANCE_FUND", 0), ("ADL", 0)])
def test_binance_futures_trades_off_the_book_are_ignored(kind, count):
    trade = TRADES["binance"] | {"X": kind}
    for message in (trade, {"stream": "x@trade", "data": trade}):
        decoded = decode("binance", message)
        assert (len(decoded.ticks), decoded.refused) == (count, ())
