"""Vendors' files. Real ones are held against a reading by pandas or json, row for row."""

import json
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from tests.support.files import ns, save, trades, whole
from tests.support.messages import NS, TRADES
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.messages.formats import VENDORS, FieldMapping
from volstream.filters.core.errors import VolstreamError


def instants(stamps, **how):
    return pd.to_datetime(stamps, utc=True, **how).dt.as_unit("ns").astype("int64")


def rows(symbol, time, price, size=0.0):
    frame = pd.DataFrame({"symbol": symbol, "time": time, "price": price, "size": size})
    return list(frame.itertuples(index=False, name=None))


def messages(path):
    text = path.read_text()
    return [json.loads(x) for x in (text.splitlines() if path.suffix == ".jsonl" else [text])]


def named(items, keys, unit=None):
    symbol, time, price, size = (pd.Series([x[key] for x in items]) for key in keys.split())
    return rows(symbol, instants(time, unit=unit), price.map(float), size.map(float))


def binance(path):
    return named([message["data"] for message in messages(path)], "s T p q", "ms")


def binance_dump(path):
    f = pd.read_csv(path)
    return rows("X", f.transact_time * 10**6, f.price, f.quantity)


def databento(path, symbol):
    f = pd.read_csv(path.with_name("databento_es_trades_pretty.csv"))
    return rows(symbol, instants(f.ts_event), f.price, f["size"])


def dukascopy(path):
    f = pd.read_csv(path)
    return rows(
        "X", instants(f["Local time"], format="%d.%m.%Y %H:%M:%S.%f GMT%z"), (f.Bid + f.Ask) / 2
    )


def histdata(path):
    f = pd.read_csv(path, header=None)
    return rows("X", instants(f[0] + "-0500", format="%Y%m%d %H%M%S%f%z"), (f[1] + f[2]) / 2)


def lean(path):
    """The same trades, converted by someone else."""
    f = pd.read_csv(
        path.parents[1] / "ticks/ibm_2013-10_trades.csv.gz", nrows=2000, dtype={"cond": str}
    )
    f = f[f.cond.map(lambda mask: not int(mask, 16) & 0x7544A0E) & (f.suspicious == 0)]
    return rows(f.symbol, f.time * 10**6, f.price, f["size"])


def tardis(path):
    f = pd.read_csv(path)
    return rows(f.symbol, f.timestamp * 1000, f.price, f.amount)


def taq(path):
    f = pd.read_csv(path)
    return rows(f.SYM_ROOT, instants(f.DATE + "T0" + f.TIME_M + "-05:00"), f.PRICE, f.SIZE)


COINBASE = "product_id time price "
SAMPLES = {
    "alpaca_trade.transcribed.jsonl": (1, lambda p: named(messages(p)[0], "S t p s")),
    "binance_futures_aggtrade.jsonl": (91, binance),
    "binance_futures_aggtrades_dump.transcribed.csv": (1, binance_dump),
    "binance_spot_aggtrade.jsonl": (2, binance),
    "coinbase_advanced_market_trades.fixture.json": (
        2,
        lambda p: named(messages(p)[0]["events"][0]["trades"], COINBASE + "size"),
    ),
    "coinbase_match.jsonl": (
        97,
        lambda p: named([m for m in messages(p) if m["type"] == "match"], COINBASE + "size"),
    ),
    "coinbase_ticker.jsonl": (107, lambda p: named(messages(p), COINBASE + "last_size")),
    "databento_es_trades_fixedpoint.csv": (120, lambda p: databento(p, "118")),
    "databento_es_trades_pretty.csv": (120, lambda p: databento(p, "ESU4")),
    "dukascopy_web_export_usa500.csv": (1999, dukascopy),
    "finnhub_trade.transcribed.jsonl": (
        10,
        lambda p: named(messages(p)[0]["data"], "s t p v", "ms"),
    ),
    "histdata_eurusd_ticks.csv": (2000, histdata),
    "kraken_v2_trade.fixture.json": (
        2,
        lambda p: named(messages(p)[0]["data"], "symbol timestamp price qty"),
    ),
    "lean_20131007_ibm_trade_tick.csv": (1990, lean),
    "polygon_ws_trade.transcribed.jsonl": (
        3,
        lambda p: named([x for m in messages(p) for x in m], "sym t p s", "ms"),
    ),
    "tardis_trades.csv": (1999, tardis),
    "wrds_taq_trades.transcribed.csv": (4, taq),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_every_row_of_a_vendors_sample(market_data, name):
    count, reference = SAMPLES[name]
    path = market_data / "formats" / name
    expected = reference(path)
    assert len(expected) == count
    assert trades(path, symbol="X" if expected[0][0] == "X" else None) == expected


def test_binances_example_is_refused_for_its_made_up_stamp_alone(market_data, tmp_path):
    path = market_data / "formats/binance_futures_trade.fixture.json"
    with pytest.raises(VolstreamError, match="line 1: time 123456785 is not"):
        trades(path, [].append)
    mended = save(tmp_path, path.read_text().replace("123456785", str(NS // 10**6)))
    assert trades(mended) == [("BTCUSDT", NS, 0.001, 100)]


def test_a_hexadecimal_cond_is_not_taken_for_taq(market_data):
    path = market_data / "ticks/ibm_2013-10_trades.csv.gz"
    f = pd.read_csv(path)
    assert trades(path) == rows(f.symbol, f.time * 10**6, f.price, f["size"])


def test_raw_taq_is_filtered(market_data):
    path = market_data / "ticks/xxx_2018-01_2days_raw_trades.csv.gz"
    f, bad = pd.read_csv(path, keep_default_na=False), []
    kept = f[(f["corr"] == 0) & ~f.cond.str.contains("[47BCMNPQRUVZ]")]
    assert trades(path, bad.append) == rows("XXX", kept.time * 10**6, kept.price, kept["size"])
    assert sum(row.rows for row in bad) == len(f) - len(kept) == 603


def test_taq_suffixes_corrections_and_summer_time(tmp_path):
    text = """date,time_m,sym_root,sym_suffix,tr_scond,size,price,tr_corr
20240701,9:30:00.000000001,BRK,B,@F I,5,407.5,00
20240701,9:30:01,BRK,B,@,5,4075,08
20240701,9:30:02,BRK,B,@  Z,5,399,00
20240701,9:30:03,BRK,B,@4 W,5,398,00
20240701,9:30:04,NA,,,7,3.5,00
"""
    bad = []
    assert trades(save(tmp_path, text), bad.append) == [
        ("BRK.B", ns("2024-07-01T13:30:00.000000001"), 407.5, 5),
        ("NA", ns("2024-07-01T13:30:04"), 3.5, 7),
    ]
    assert Counter({row.reason: row.rows for row in bad}) == {"corrected": 1, "sale_condition": 2}


@pytest.mark.parametrize("stamp", [NS // 10**6, NS // 10**3])
@pytest.mark.parametrize(
    "text",
    [
        "7,10.5,2.0,21.0,{},True,True",
        "7,10.5,2.0,21.0,{},false",
        "id,price,qty,quote_qty,time,is_buyer_maker\n7,10.5,2.0,21.0,{},true",
        "7,10.5,2.0,30,31,{},False,True",
        "7,10.5,2.0,30,31,{},false",
    ],
)
def test_binance_dumps(tmp_path, text, stamp):
    with zipfile.ZipFile(path := tmp_path / "download.zip", "w") as archive:
        archive.writestr("ETHBTC-aggTrades-2023-11-14.csv", text.format(stamp))
    found = whole(path)
    assert (found.symbols, found.rows.tolist()) == (("ETHBTC",), [(0, 0, NS, 10.5, 2, 7)])


def test_databento_keeps_trades_and_instruments_apart(tmp_path):
    text = f"ts_recv,ts_event,instrument_id,action,price,size\n{NS + 9},{NS},1,T,10500000000,2\n"
    path = save(tmp_path, text + f"{NS},{NS},1,C,{2**63 - 1},0\n")
    assert trades(path, symbol="ES") == [("ES", NS, 10.5, 2)]
    path = save(tmp_path, text + f"{NS},{NS},2,T,20500000000,1\n")
    assert trades(path, symbol="2") == [("2", NS, 20.5, 1)]
    with pytest.raises(VolstreamError, match="several instruments"):
        trades(path, symbol="ES")
    record = {"hd": {"ts_event": str(NS), "instrument_id": 1}, "price": "10500000000", "size": 2}
    assert trades(save(tmp_path, json.dumps(record))) == [("1", NS, 10.5, 2)]


def test_tardis_quotes(tmp_path):
    header = "exchange,symbol,timestamp,local_timestamp,ask_amount,ask_price,bid_price,bid_amount\n"
    assert trades(save(tmp_path, header + f"x,X,{NS // 1000},1,7,10,9,5")) == [("X", NS, 9.5, 0)]


def test_tardis_order_books_are_not_trades(tmp_path):
    header = "exchange,symbol,timestamp,local_timestamp,is_snapshot,side,price,amount\n"
    with pytest.raises(VolstreamError, match="order book updates"):
        trades(save(tmp_path, header + f"x,X,{NS},{NS},true,bid,1,1"))


def test_dukascopy_in_gmt(tmp_path):
    text = "Gmt time,Ask,Bid,AskVolume,BidVolume\n01.02.2024 10:00:00.500,1.375,1.125,3,4"
    path = save(tmp_path, text, "EURUSD_Ticks_01.02.2024-01.02.2024.csv")
    assert trades(path) == [("EURUSD", ns("2024-02-01T10:00:00.5"), 1.25, 0)]


def test_histdata_in_summer_needs_a_zone(tmp_path):
    path = save(tmp_path, "20240701 120000250,1.125,1.375,0", "DAT_ASCII_EURUSD_T_202407.csv")
    with pytest.raises(VolstreamError, match="--timezone -05:00 or America/New_York"):
        trades(path)
    assert trades(path, timezone="-05:00") == [("EURUSD", ns("2024-07-01T17:00:00.25"), 1.25, 0)]


def test_lean_crypto_and_fx(tmp_path):
    crypto = save(tmp_path, "0,10.5,2\n1500,10.5,3", "20240701_btcusd_tick_trade.csv")
    assert [row[1] for row in trades(crypto)] == [ns("2024-07-01"), ns("2024-07-01T00:00:01.5")]
    fx = save(tmp_path, "1500,1.125,1.375", "20240701_eurusd_tick_quote.csv")
    assert trades(fx, timezone="UTC") == [("EURUSD", ns("2024-07-01T00:00:01.5"), 1.25, 0)]


@pytest.mark.parametrize("vendor", VENDORS)
def test_recorded_messages_with_and_without_naming_the_format(tmp_path, vendor):
    path, bad = save(tmp_path, f"{json.dumps(TRADES[vendor])}\n\n{{cut"), []
    for name in (None, vendor):
        assert trades(path, bad.append, format=name) == [("X", NS, 10.5, 2)]
    assert [(row.line, row.reason) for row in bad] == [(3, "malformed")] * 2


def test_recorded_messages_in_the_wrong_format_suggest_the_right_one(tmp_path):
    with pytest.raises(VolstreamError, match="looks like 'polygon', not 'alpaca'"):
        trades(save(tmp_path, json.dumps(TRADES["polygon"])), [].append, format="alpaca")


def test_recorded_messages_by_a_mapping(tmp_path):
    path = save(tmp_path, json.dumps({"fills": [{"at": NS, "cents": 1050}]}))
    mappings = {"desk": FieldMapping(each="fills", time="at", price="cents")}
    options = FileOptions(format="desk", symbol="BTC/USD", price_scale=0.01)
    (found,) = read_ticks(path, options, mappings=mappings)
    assert found.symbols == ("BTC/USD",)
    assert np.array_equal(found.rows["price"], [10.5])
