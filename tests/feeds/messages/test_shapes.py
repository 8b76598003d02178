import json

import pytest

from tests.support.messages import ISO, MS, NS, as_payload, check_decoding, listed
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.messages.settings import InputSettings
from volstream.filters.inputs.ticks import Kind

TICK = {"symbol": "X", "time": MS, "price": 10.5}


def rows(message, topic="ticks"):
    decoded = check_decoding(topic, as_payload(message))
    assert decoded.refused == ()
    return listed(decoded.ticks)


def decode(message, topic="ticks", **settings):
    return Decoder(InputSettings(**settings)).decode(topic, as_payload(message))


def reasons(decoded):
    return {refusal.reason: refusal.count for refusal in decoded.refused}


def test_the_three_shapes_agree():
    first = {"symbol": "A", "time": MS, "price": 1.5, "size": 100, "id": 1}
    second = {"symbol": "B", "time": MS + 1, "price": 2, "size": 0.5, "id": 2}
    expected = [("A", 0, NS, 1.5, 100.0, 1), ("B", 0, NS + 10**6, 2.0, 0.5, 2)]
    assert rows(first) + rows(second) == expected
    assert rows([first, second]) == expected
    assert rows({key: [first[key], second[key]] for key in first}) == expected


def test_columns_may_share_one_symbol_and_size():
    message = {"symbol": "A", "time": [MS, MS], "price": [1, 2], "size": 3}
    assert rows(message) == [("A", 0, NS, 1.0, 3.0, 0), ("A", 0, NS, 2.0, 3.0, 0)]


@pytest.mark.parametrize(
    ("stamp", "time"),
    [
        (MS // 1000, MS // 1000 * 10**9),
        (MS, NS),
        (MS * 1000 + 4, NS + 4000),
        (NS + 456_789, NS + 456_789),
        (1_700_000_000.123, NS),
        (MS + 0.5, NS + 500_000),
        (str(MS), NS),
        (str(NS + 1), NS + 1),
        ("1700000000.123456789", NS + 456_789),
        (ISO, NS),
        ("2023-11-14t22:13:20.123z", NS),
        ("2023-11-14 17:13:20.123456789-05:00", NS + 456_789),
        ("2023-11-15T03:43:20,1234567+0530", NS + 456_700),
        ("20231114T221320Z", NS - 123 * 10**6),
    ],
)
def test_times(stamp, time):
    assert rows(TICK | {"time": stamp})[0][2] == time
    assert rows({"symbol": "X", "time": [stamp], "price": [1]})[0][2] == time


def test_each_stamp_in_a_batch_has_its_own_unit():
    message = {"symbol": "X", "time": [MS, MS * 1000, NS], "price": [1, 1, 1]}
    assert [row[2] for row in rows(message)] == [NS] * 3


@pytest.mark.parametrize(
    "stamp",
    [0, -MS, 5 * 10**9, 20231114221320, 2**64, True, None, "", "2023-11-14", "22:13:20", "soon",
     "1970-01-01T00:00:00Z", "2023-02-30T00:00:00Z", "11/14/2023 22:13", float("nan"), {}],
)  # fmt: skip
def test_absurd_times_are_refused(stamp):
    assert reasons(decode(TICK | {"time": stamp})) == {"absurd_time": 1}


def test_a_time_without_a_zone_needs_the_setting():
    tick = TICK | {"time": "2023-11-14T17:13:20.123"}
    assert "input.timezone" in decode(tick).refused[0].text
    assert decode(tick, timezone="America/New_York").ticks.rows["time"] == NS
    twice = decode(TICK | {"time": "2023-11-05T01:30:00"}, timezone="America/New_York")
    assert "clock change" in twice.refused[0].text


def test_quotes_become_their_midpoint_unless_there_is_a_price():
    quote = {"symbol": "X", "time": MS, "bid": 1.0, "ask": "1.25"}
    assert rows(quote)[0][3] == rows(quote | {"price": None})[0][3] == 1.125
    assert rows(quote | {"price": 1.1})[0][3] == 1.1
    assert rows({"symbol": "X", "time": [MS], "bid": [11], "ask": [12]})[0][3] == 11.5
    assert reasons(decode(quote | {"bid": 0})) == {"bad_price": 1}
    assert reasons(decode({"symbol": "X", "time": MS, "ask": 2})) == {"bad_price": 1}


@pytest.mark.parametrize(
    ("topic", "settings", "symbol"),
    [
        ("ticks/SPY", {}, "SPY"),
        ("ticks/BTC/USD", {}, "BTC/USD"),
        ("ticks/ES%231", {}, "ES#1"),
        ("md/SPY/trades", {"topics": ("md/+/trades",)}, "SPY"),
        ("ticks/fx/EURUSD", {"formats": {"ticks/fx/#": "volstream"}}, "EURUSD"),
    ],
)
def test_the_topic_names_a_missing_symbol(topic, settings, symbol):
    assert decode({"time": MS, "price": 1}, topic, **settings).ticks.symbols == (symbol,)
    assert decode(TICK, topic, **settings).ticks.symbols == ("X",)


def test_symbols_stay_whole():
    for symbol in ["BRK.B", "ES#1", "<b>x</b>", "=1+1", "日経 225", "x" * 64]:
        assert rows(TICK | {"symbol": symbol})[0][0] == symbol
    assert rows(TICK | {"symbol": 7203})[0][0] == "7203"


@pytest.mark.parametrize("symbol", ["", None, "x" * 65, "a\nb", "a\0", "\ud800", 1.5, True, ["X"]])
def test_bad_symbols_are_refused(symbol):
    assert reasons(decode(TICK | {"symbol": symbol}, "ticks/Y")) == {"bad_symbol": 1}


def test_ids():
    given = [7, "7", 2**64 - 1, "a-1", "a-1", "a-2", None, ""]
    ids = [row[5] for row in rows([TICK | {"id": value} for value in given])]
    assert ids[:3] + ids[6:] == [7, 7, 2**64 - 1, 0, 0]
    assert 0 != ids[3] == ids[4] != ids[5]


@pytest.mark.parametrize(
    ("extra", "kinds"),
    [
        ({}, [Kind.HEARTBEAT]),
        ({"type": "heartbeat", "count": 3}, [Kind.HEARTBEAT]),
        ({"end": True}, [Kind.END]),
        ({"gap": True}, [Kind.GAP]),
        ({"end": False}, [Kind.HEARTBEAT]),
        ({"gap": True, "end": True, "price": 1}, [Kind.GAP, Kind.TRADE, Kind.END]),
    ],
)
def test_heartbeats(extra, kinds):
    assert [row[1:3] for row in rows({"symbol": "X", "time": MS} | extra)] == [
        (kind, NS) for kind in kinds
    ]


@pytest.mark.parametrize("key", ["px", "Price", "last", "trade_price"])
def test_a_misnamed_price_is_not_taken_for_a_heartbeat(key):
    for message in ({"time": MS, key: 10.5}, {"time": [MS], key: [10.5]}):
        decoded = decode(message, "ticks/X")
        assert len(decoded.ticks) == 0
        assert repr(key) in decoded.refused[0].text


def test_a_misnamed_symbol_is_not_replaced_by_the_topic():
    tick = {"ticker": "SPY", "time": MS, "price": 1}
    assert rows(tick, "ticks/SPY")[0][0] == "SPY"
    assert "'ticker'" in decode(tick, "ticks/all").refused[0].text


@pytest.mark.parametrize(
    "price", [0, -1, float("nan"), float("inf"), None, True, "", "abc", "nan", [1], 10**400]
)
def test_a_bad_price_costs_only_its_own_tick(price):
    ticks = [TICK, TICK | {"price": price, "symbol": "BAD"}, TICK | {"price": 11}]
    for message in (ticks, {key: [tick[key] for tick in ticks] for key in TICK}):
        decoded = decode(message)
        assert (decoded.ticks.symbols, decoded.ticks.rows["price"].tolist()) == (("X",), [10.5, 11])
        assert reasons(decoded) == {"bad_price": 1}


def test_faults_are_counted_by_reason():
    bad = [TICK | {"price": 0}] * 3 + [TICK | {"time": 1}, TICK | {"size": "big"}, 5, [TICK]]
    decoded = decode([*bad, TICK])
    assert reasons(decoded) == {"bad_price": 3, "absurd_time": 1, "bad_size": 1, "malformed": 2}
    assert len(decoded.ticks) == 1


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"SPY,1700000000,10.5", "malformed"),
        (as_payload(TICK)[:-4], "malformed"),
        (b"\xff\x00\x80", "malformed"),
        ({"symbol": "X", "time": [MS, MS], "price": [1]}, "malformed"),
        ({"symbol": ["X"], "time": [MS, MS], "price": [1, 2]}, "malformed"),
        ({"symbol": "X", "time": [MS, MS], "price": 1}, "malformed"),
        (b"42", "unrecognised"),
        ({"symbol": "X", "timestamp": MS, "price": 1}, "unrecognised"),
        (b"[" * 1024 + b"]" * 1024, "unrecognised"),
        (b"[" * 1025 + b"]" * 1025, "too_deep"),
        (b"[" * 1_000_000, "too_deep"),
        (b" " * (4 * 2**20 + 1), "too_large"),
        ({"symbol": "X", "time": [MS] * 100_001, "price": [1] * 100_001}, "too_large"),
        ([{"time": MS, "price": 1}] * 100_001, "too_large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_whole_messages_refused(payload, reason):
    decoded = check_decoding("ticks/X", as_payload(payload))
    assert (len(decoded.ticks), reasons(decoded)) == (0, {reason: 1})


def test_limits_are_settings():
    assert decode(TICK | {"symbol": "x" * 65}, max_symbol_length=65).refused == ()
    refusal = decode([TICK] * 100, max_payload_bytes=1024).refused[0]
    assert "input.max_payload_bytes" in refusal.text


@pytest.mark.parametrize("payload", [b"", b"[]", b'{"time":[],"price":[]}'])
def test_empty_messages_are_no_fault(payload):
    assert rows(payload) == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_messages_from_windows(encoding):
    assert rows(json.dumps(TICK).encode(encoding)) == rows(TICK)


def test_a_refused_message_keeps_its_number():
    numbered = {"source": "run", "seq": 0, "receipt": True, "symbol": "X", "time": [MS]}
    for prices in ([1], [0], [1, 2]):
        decoded = decode(numbered | {"price": prices})
        assert (decoded.source, decoded.seq, decoded.receipt) == ("run", 0, True)


@pytest.mark.parametrize(
    "extra", [{"source": "nyse"}, {"seq": 3}, {"source": "a", "seq": -1}, {"source": 1, "seq": 1}]
)
def test_half_a_number_is_none(extra):
    decoded = check_decoding("ticks", as_payload(TICK | extra))
    assert (len(decoded.ticks), decoded.source, decoded.seq) == (1, None, None)
