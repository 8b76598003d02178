import json

import pandas as pd
import pytest

from tests.support.files import save, trades
from tests.support.messages import MS, NS
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.messages.settings import InputSettings


def from_message(message, name="volstream"):
    decoded = Decoder(InputSettings(format=name)).decode("ticks/X", json.dumps(message).encode())
    return len(decoded.ticks), [refusal.reason for refusal in decoded.refused]


def from_file(path):
    """Of all rows but the first, which is good."""
    bad = []
    return len(trades(path, bad.append)) - 1, [row.reason for row in bad]


def outcome(kept, reason):
    return (1, []) if kept else (0, [reason])


@pytest.mark.parametrize(
    ("price", "bid", "ask", "kept"),
    [
        (None, 99.99, 100.01, True),
        (None, 100, 100, True),
        (None, 0.04, 0.05, True),
        (None, 0.01, 100, False),
        (None, 100, 199_999.99, False),
        (None, 100.01, 100, False),
        (50.005, 0.01, 100, False),
        (50, 0, 100, False),
        (100, 0.01, 100, True),
        (100, 100.01, 100, True),
    ],
)
def test_a_quote_is_judged_alike_in_a_file_and_a_message(tmp_path, price, bid, ask, kept):
    text = f"symbol,time,price,bid,ask\nX,{MS},,9,9\nX,{MS},{price or ''},{bid},{ask}\n"
    message = {"time": MS, "price": price, "bid": bid, "ask": ask}
    assert from_file(save(tmp_path, text)) == from_message(message) == outcome(kept, "bad_spread")


@pytest.mark.parametrize(
    ("codes", "kept"),
    [([], True), ([14, 37, 41], True), ([209], True), ([2], False), ([53, 41], False)],
)
def test_polygons_conditions_in_every_form(tmp_path, codes, kept):
    expected = outcome(kept, "sale_condition")
    table = pd.DataFrame(
        {"ticker": "X", "conditions": [[12], codes], "price": 9.5, "sip_timestamp": NS}
    )
    table.to_parquet(tmp_path / "a.parquet")
    table.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    table.to_csv(tmp_path / "a.csv", index=False)
    assert [from_file(path) for path in tmp_path.glob("a.*")] == [expected] * 3
    trade = {"ev": "T", "sym": "X", "p": 9.5, "t": MS, "c": codes}
    assert from_message([trade], "polygon") == expected


@pytest.mark.parametrize(
    ("codes", "kept"),
    [
        *((codes, True) for codes in ([" "], ["@", "F", "I"], "e", ["Y"], ["@", "A"], ["S"])),
        *((codes, False) for codes in (["@", "4"], ["Z"], ["B"], ["Y", "W"])),
    ],
)
def test_alpacas_conditions(codes, kept):
    trade = {"T": "t", "S": "X", "p": 9.5, "t": MS, "c": codes}
    assert from_message([trade], "alpaca") == outcome(kept, "sale_condition")


@pytest.mark.parametrize(
    ("flags", "kept"), [("20000020,0", True), (",0", True), ("20100200,0", False), ("1,1", False)]
)
def test_leans_conditions(tmp_path, flags, kept):
    path = tmp_path / "20240314_x_Trade_Tick.csv"
    path.write_text(f"34200000,1815200,100,P,1,0\n34200001,1815200,100,P,{flags}\n")
    assert from_file(path) == outcome(kept, "sale_condition")


def test_unknown_codes_are_not_guessed_at(tmp_path):
    path = save(tmp_path, f"symbol,time,price,conditions\nX,{MS},9,\nX,{MS},9,53\n")
    bought = {"ev": "XT", "pair": "X", "p": 9.5, "t": MS, "c": [2]}
    assert from_file(path) == from_message([bought], "polygon") == (1, [])
