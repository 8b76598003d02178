"""Several series in one file or under one name, and quotes in their many forms."""

import numpy as np
import pyarrow as pa
import pytest

from tests.support.files import ns, save, trades, whole
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.sources import Source, open_sources
from volstream.feeds.files.streams.series import Series
from volstream.feeds.files.streams.tabular import TabularStream
from volstream.filters.core.errors import VolstreamError

START = 1_710_423_000


def table(header, *rows, step=1):
    return f"time,{header}\n" + "".join(f"{START + n * step},{x}\n" for n, x in enumerate(rows))


def prices(paths, **options):
    return [price for _, _, price, _ in trades(paths, **options)]


@pytest.mark.parametrize(
    ("column", "one", "other"),
    [("exchange", "bybit", "okx"), ("Type", "TRADE", "BID"), ("expiry", "202404", "202406")],
)
def test_two_series_under_one_symbol_are_refused_until_one_is_picked(tmp_path, column, one, other):
    rows = (f"X,10,{one}", f"X,20,{other}", f"X,11,{one}")
    path = save(tmp_path, table(f"symbol,price,{column}", *rows))
    with pytest.raises(VolstreamError, match=f"--where '{column}=VALUE'"):
        whole(path)
    assert prices(path, where={column: [one]}) == [10, 11]


def test_venues_merge_when_asked_or_on_the_tape(tmp_path):
    path = save(tmp_path, table("symbol,price,exchange", "X,10,bybit", "X,20,okx"))
    assert prices(path, where={"exchange": ["bybit", "okx"]}) == [10, 20]
    assert prices(path, columns={"venue": "-"}) == [10, 20]
    tape = save(tmp_path, table("symbol,price,ex,type", "X,10,N,buy", "X,20,P,sell"))
    assert prices(tape) == [10, 20]


def test_the_quotes_of_the_tapes_venues_do_not_merge(tmp_path):
    with pytest.raises(VolstreamError, match="--where 'ex=VALUE'"):
        whole(save(tmp_path, table("symbol,bid,ask,ex", "X,99,101,N", "X,98,104,P")))


def test_where_names_the_columns_that_there_are(tmp_path):
    with pytest.raises(VolstreamError, match="no 'kind', only 'time', 'symbol', 'price'"):
        whole(save(tmp_path, table("symbol,price", "X,1")), where={"kind": ["1"]})


def test_files_of_the_same_hours_do_not_share_a_name(tmp_path):
    paths = [save(tmp_path, table("price", p, p, p), f"{p}.csv") for p in (10, 20)]
    with pytest.raises(VolstreamError, match="cover the same hours"):
        whole(paths, symbol="X")


def test_no_return_crosses_a_roll_between_files(tmp_path):
    header = "time,contract,price\n"
    march = save(tmp_path, f"{header}{START},H4,100\n{START + 1},H4,101\n", "1.csv")
    june = save(tmp_path, f"{header}{START + 9000},M4,202\n{START + 9001},M4,204\n", "2.csv")
    assert prices([june, march], symbol="X") == [100, 101, 101, 102]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["X,0,99,101", "X,0,,103", "X,,101,0"], [100, 101, 102]),
        (["X,,99,", "Y,,9,11", "X,,,101"], [10, 100]),
        (["X,,99,101", "X,100.5,,", "X,0,98,100", "Y,,9,11"], [100, 100.5, 10]),
    ],
    ids=["last of 0", "each symbol its own sides", "quotes end with the first trade"],
)
def test_quotes(tmp_path, rows, expected):
    assert prices(save(tmp_path, table("symbol,last,bid,ask", *rows))) == expected


def test_a_side_does_not_outlive_the_night(tmp_path):
    path = save(tmp_path, table("symbol,bid,ask", "X,99,101", "X,,111", "X,109,111", step=60_000))
    assert prices(path) == [100, 110]


@pytest.mark.parametrize("symbols", ["X", "XY"])
def test_whole_quotes_leave_their_sides_to_later_chunks(tmp_path, symbols):
    random = np.random.default_rng(4)
    bids, asks = random.integers(990, 1002, 900), random.integers(1000, 1010, 900)  # some cross
    bids[::97] = 1  # stubs
    sides = [
        f"{b},{a}" if random.random() < 0.9 else f",{a}" for b, a in zip(bids, asks, strict=True)
    ]
    rows = (f"{symbols[n % len(symbols)]},{side}" for n, side in enumerate(sides))
    path = save(tmp_path, table("symbol,bid,ask", *rows))

    def read(chunk_size):
        stream = TabularStream(open_sources(path)[0], FileOptions(), None, Series())
        return np.concatenate([batch.ticks.rows["price"] for batch in stream.read(chunk_size)])

    assert 850 < len(read(1 << 20)) < 890
    np.testing.assert_array_equal(read(100), read(1 << 20))


def test_one_sided_quotes_and_rolls_do_not_depend_on_the_chunks(tmp_path):
    random = np.random.default_rng(3)
    bids, asks = random.integers(990, 1000, 900), random.integers(1001, 1010, 900)
    sides = [f"{b}," if random.random() < 0.5 else f",{a}" for b, a in zip(bids, asks, strict=True)]
    rows = (f"{'XY'[n % 2]},{n // 300},{side}" for n, side in enumerate(sides))
    path = save(tmp_path, table("symbol,contract,bid,ask", *rows, step=30))

    def read(chunk_size):
        stream = TabularStream(open_sources(path)[0], FileOptions(), None, Series())
        return np.concatenate([batch.ticks.rows["price"] for batch in stream.read(chunk_size)])

    assert len(read(1 << 20)) > 880
    np.testing.assert_array_equal(read(100), read(1 << 20))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("taq.csv", "DATE,TIME_M,EX,BID,ASK,SYM_ROOT\n20240314,9:30:00.0,N,99,101,X"),
        ("polygon.csv", f"ticker,ask_price,bid_price,conditions,sip_timestamp\nX,101,99,1,{START}"),
        (
            "X-bookTicker-2024-03-14.csv",
            f"update_id,best_bid_price,best_ask_price,transaction_time\n7,99,101,{START}000",
        ),
        ("20240314_x_tick_quote.csv", "48600000,99,1.5,101,2.5"),
        (
            "tardis.csv",
            f"exchange,symbol,timestamp,local_timestamp,ask_price,bid_price\nokx,X,{START},1,101,99",
        ),
    ],
)
def test_the_quotes_of_each_vendor(tmp_path, name, text):
    assert trades(save(tmp_path, text, name)) == [("X", ns("2024-03-14T13:30"), 100, 0)]


def test_lobsters_trades_as_a_spreadsheet_saves_them(tmp_path):
    text = "Time;Type;OrderId;Size;Price;Direction\n34200,5;4.0;1;9;999700;1\n34201,5;3.0;2;9;1;1"
    found = trades(save(tmp_path, text, "X_2024-03-14_message_1.csv"))
    assert found == [("X", ns("2024-03-14T13:30:00.5"), 99.97, 9)]


def test_a_table_in_memory_goes_by_the_rules_of_files():
    rows = pa.table({"Timestamp": [START, START + 1], "Ticker": ["0700"] * 2, "Last": [10, 0]})
    source = Source("trades", rows.nbytes, table=rows)
    ((ticks, problems),) = TabularStream(source, FileOptions(), None, Series()).read(1 << 20)
    assert (ticks.symbols, ticks.rows["price"].tolist()) == (("0700",), [10])
    assert [str(row) for row in problems] == ["trades, line 2: price '0' is not a positive number"]
