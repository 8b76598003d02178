"""Bars in messages."""

import numpy as np
import pytest

from tests.support.messages import as_payload
from volstream.feeds.messages.bars import pair_up
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.messages.encode import encode
from volstream.feeds.messages.formats import FieldMapping
from volstream.feeds.messages.settings import InputSettings
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

START = 1_710_423_000
PRICES = {"open": 10.0, "high": 12.0, "low": 9.0, "close": 11.0}
BAR = {"time": START, "stamp": "start", "seconds": 60, **PRICES}
EXPECTED = Ticks.of_bars("X", START * NANOSECONDS, 60, *PRICES.values())


def decode(message, settings=None):
    return Decoder(settings).decode("ticks/X", as_payload(message))


@pytest.mark.parametrize(
    "message",
    [
        BAR,
        [BAR],
        BAR | {"time": "2024-03-14T13:31:00Z", "stamp": "end"},
        BAR | {"time": "2024-03-14T13:30:59.999Z", "stamp": "end", "close": "11"},
        BAR | {name: [BAR[name]] for name in ("time", *PRICES)},
    ],
)
def test_every_shape_gives_the_same_bar(message):
    assert decode(message).ticks.rows.tobytes() == EXPECTED.rows.tobytes()


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"stamp": None}, "'start' or 'end'"),
        ({"seconds": None}, "length in 'seconds'"),
        ({"seconds": 0.5}, "whole number"),
        ({"seconds": "1m"}, "whole number"),
        ({"high": 8}, "below its low"),
        ({"low": -1}, "low -1"),
        ({"close": None}, "close None"),
    ],
)
def test_a_bad_bar_is_refused_and_costs_no_other(change, text):
    decoded = decode([BAR | change, BAR])
    assert len(decoded.ticks) == 2
    assert text in decoded.refused[0].text


def test_a_tick_that_carries_the_days_figures_stays_a_tick():
    assert decode({"time": START, "price": 10.5, **PRICES}).ticks.rows["kind"].tolist() == [0]


def test_a_mapping_takes_finished_candles():
    paths = {name: f"k.{name[0]}" for name in PRICES}
    mapping = FieldMapping(
        where={"k.x": True}, time="k.t", bar_seconds=60, bar_stamp="start", **paths
    )
    settings = InputSettings(format="candle", mappings={"candle": mapping})
    candle = {"t": START * 1000, "o": "10", "h": "12", "l": "9", "c": "11"}
    finished = decode({"k": candle | {"x": True}}, settings)
    assert finished.ticks.rows.tobytes() == EXPECTED.rows.tobytes()
    assert not len(decode({"k": candle | {"x": False}}, settings).ticks)


def test_bars_among_other_rows_come_back_exactly():
    closes = Ticks.of_bars("Y", START * NANOSECONDS, 300, np.nan, np.nan, np.nan, 5.0, 7.0)
    trade, end = Ticks.of("X", START * NANOSECONDS, 3.0), Ticks.signal(Kind.END, ["X"])
    for parts in ([EXPECTED], [EXPECTED, end], [EXPECTED, trade, closes, end]):
        ticks = Ticks.concat(parts)
        decoded = decode(encode(ticks, "run", 1))
        assert (decoded.ticks.rows.tobytes(), decoded.refused) == (ticks.rows.tobytes(), ())


def test_halves_are_paired_in_any_order_and_the_odd_one_waits():
    bars = Ticks.of_bars(["X", "Y", "Z"], [START * NANOSECONDS] * 3, 60, *PRICES.values())
    whole, halves = pair_up(bars[np.array([1, 2, 4, 0, 3])])
    assert (whole.rows.tobytes(), halves.rows.tobytes()) == (
        bars.rows[:4].tobytes(),
        bars.rows[4].tobytes(),
    )
