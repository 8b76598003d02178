"""What must hold of any decoded message, and made-up messages in every format."""

import json
from unittest import mock

import numpy as np

from volstream.feeds.messages import decoder
from volstream.feeds.messages.decoded import REASONS
from volstream.feeds.messages.encode import encode
from volstream.feeds.messages.formats import VENDORS, FieldMapping
from volstream.feeds.messages.settings import InputSettings
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, Kind

MS = 1_700_000_000_123
ISO = "2023-11-14T22:13:20.123Z"
NS = MS * 10**6

# Each holds one trade: 2.0 of X at 10.5, at the time above, with id 7 if the format has ids.
TRADES = {
    "volstream": {"symbol": "X", "time": MS, "price": 10.5, "size": 2, "id": 7},
    "binance": {"e": "trade", "E": 5, "s": "X", "t": 7, "a": 9, "p": "10.5", "q": "2", "T": MS},
    "coinbase": {
        "type": "match",
        "trade_id": 7, "product_id": "X", "price": "10.5", "size": "2", "time": ISO,
    },
    "coinbase-advanced": {
        "channel": "market_trades",
        "events": [{"type": "update", "trades": [
            {"trade_id": "7", "product_id": "X", "price": "10.5", "size": "2", "time": ISO},
        ]}],
    },
    "kraken": {
        "channel": "trade", "type": "update",
        "data": [{"symbol": "X", "price": 10.5, "qty": 2.0, "trade_id": 7, "timestamp": ISO}],
    },
    "alpaca": [{"T": "t", "S": "X", "i": 7, "p": 10.5, "s": 2, "t": ISO}],
    "polygon": [{"ev": "T", "sym": "X", "i": "7", "p": 10.5, "s": 2, "t": MS, "q": 99}],
    "finnhub": {"type": "trade", "data": [{"s": "X", "p": 10.5, "v": 2, "t": MS}]},
}  # fmt: skip

_POSITIONAL = FieldMapping(
    each="1", where={"$.2": "trade"}, symbol="$.3", price="0", size="1", time="2"
)
ANY_FORMAT = decoder.Decoder(
    InputSettings(
        formats={f"{name}/#": name for name in [*VENDORS, "positional"]},
        mappings={"positional": _POSITIONAL},
        timezone="America/New_York",
    )
)
TOPICS = ["ticks/X", "ticks", *(f"{name}/X" for name in [*VENDORS, "positional"])]


def as_payload(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


def listed(ticks):
    """Rows as (symbol, kind, time, price, size, id)."""
    return [(ticks.symbols[code], *rest) for code, *rest in ticks.rows.tolist()]


def _decline(*arguments):
    return None


def check_decoding(topic, payload):
    decoded = ANY_FORMAT.decode(topic, payload)
    ticks, rows = decoded.ticks, decoded.ticks.rows
    trades = rows[rows["kind"] == Kind.TRADE]
    timed = rows[(rows["kind"] <= Kind.HEARTBEAT) | (rows["time"] != 0)]
    assert set(rows["kind"]) <= set(Kind) - {Kind.TIMER, Kind.STALL}
    assert (np.isfinite(trades["price"]) & (trades["price"] > 0)).all()
    assert np.isfinite(rows["size"]).all()
    assert ((timed["time"] >= EARLIEST_TIME) & (timed["time"] < LATEST_TIME)).all()
    assert sorted(set(rows["code"])) == list(range(len(set(ticks.symbols))))
    assert all(0 < len(symbol) <= 64 and symbol.isprintable() for symbol in ticks.symbols)
    assert (decoded.source is None) == (decoded.seq is None)
    for refusal in decoded.refused:
        assert refusal.reason in REASONS
        assert refusal.text.isprintable()
        assert len(refusal.text) < 600

    with mock.patch.object(decoder, "decode_fast", _decline):
        plain = ANY_FORMAT.decode(topic, payload)
    again = ANY_FORMAT.decode("ticks", encode(ticks, decoded.source, decoded.seq))
    for other in (plain, again):
        assert listed(other.ticks) == listed(ticks)
        assert (other.source, other.seq) == (decoded.source, decoded.seq)
    assert (plain.refused, plain.receipt, again.refused) == (decoded.refused, decoded.receipt, ())
    return decoded
