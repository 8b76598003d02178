import numpy as np
import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.messages import MS, NS, listed
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.messages.encode import encode
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, TICK, Kind, Ticks

SYMBOLS = ("SPY", "BTC/USD", '"\\é<b>')
codes = st.integers(0, len(SYMBOLS) - 1)
times = st.integers(EARLIEST_TIME, LATEST_TIME - 1) | st.just(NS)
trades = st.tuples(
    codes,
    st.just(Kind.TRADE),
    times,
    st.floats(0, exclude_min=True, allow_infinity=False),
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(0, 2**64 - 1),
)
nothing = [st.just(0)] * 3
signals = st.tuples(codes, st.just(Kind.HEARTBEAT), times, *nothing) | st.tuples(
    codes, st.sampled_from([Kind.GAP, Kind.END]), times | st.just(0), *nothing
)


@given(st.lists(trades) | st.lists(signals) | st.lists(trades | signals), st.integers(0, 2**63 - 1))
def test_any_rows_come_back_exactly(rows, seq):
    ticks = Ticks(SYMBOLS, np.array(rows, TICK))
    decoded = Decoder().decode("ticks", encode(ticks, "run", seq))
    assert listed(decoded.ticks) == listed(ticks)
    assert (decoded.source, decoded.seq, decoded.refused) == ("run", seq, ())


def test_every_bit_of_random_prices_comes_back():
    bits = np.random.default_rng(1).integers(1, 0x7FF0 << 48, 50_000)
    ticks = Ticks.of("X", np.full(len(bits), NS), bits.view(np.float64))
    assert Decoder().decode("ticks", encode(ticks)).ticks.rows.tobytes() == ticks.rows.tobytes()


@pytest.mark.parametrize("name", ["eurusd_2014-05_quotes", "xxx_2018-01_2days_raw_trades"])
def test_real_ticks_come_back_exactly(market_data, name):
    ticks = next(read_ticks([market_data / "ticks" / f"{name}.csv.gz"]))[:20_000]
    assert len(ticks) > 1000
    assert listed(Decoder().decode("ticks", encode(ticks)).ticks) == listed(ticks)


def test_the_wire_form():
    assert orjson.loads(encode(Ticks.of("X", [NS, NS], [1.5, 2.5]), "run", 3)) == {
        "source": "run",
        "seq": 3,
        "symbol": "X",
        "time": [MS, MS],
        "price": [1.5, 2.5],
    }
    ending = orjson.loads(encode(Ticks.signal(Kind.END, ["X"], NS)))
    assert ending == {"symbol": "X", "time": [MS], "end": True}


def test_bad_rows_stay_bad():
    """Neither a stamp in the wrong unit nor a NaN price may turn into something sound."""
    decoded = Decoder().decode("ticks", encode(Ticks.of("X", [MS, NS, NS], [1, np.nan, 3])))
    assert listed(decoded.ticks) == [("X", 0, NS, 3.0, 0.0, 0)]
    assert [refusal.reason for refusal in decoded.refused] == ["absurd_time", "bad_price"]


def test_timer_rows_have_no_wire_form():
    with pytest.raises(ValueError, match="timer"):
        encode(Ticks.signal(Kind.TIMER, ["X"], NS))
