"""Bars that are sent again as they grow, and highs and lows that are misprints."""

import numpy as np
import pytest

from benchmarks.wicks import real_bars, refuted
from tests.support.defects import market
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from volstream.filters import Ticks


def as_ticks(bars, minutes):
    starts = bars["time"].dt.as_unit("ns").astype("int64")
    return Ticks.of_bars(
        "A", starts, 60 * minutes, *(bars[c] for c in ("open", "high", "low", "close"))
    )


def days_of(messages):
    return [(day["rv"], day["high"], day["low"]) for day in of_type(messages, "daily")]


@pytest.mark.parametrize("minutes", [1, 5])
def test_of_a_bar_that_grows_the_last_version_counts(minutes):
    bars = market(0, minutes)[: 2 * 390 // minutes]
    expected = days_of(run_to_end(engine_with(*NO_SLOW_MODELS), [as_ticks(bars, minutes)]))
    final = as_ticks(bars, minutes)
    early = as_ticks(bars.assign(**dict.fromkeys(["high", "low", "close"], bars["open"])), minutes)
    engine, messages = engine_with(*NO_SLOW_MODELS), []
    for row in range(0, len(final), 2):
        messages += engine.process(early[row : row + 2])
        if row % 50 == 0:
            engine.restore("A", engine.snapshot("A"))
        messages += engine.process(final[row : row + 2])
    found = days_of([*messages, *engine.finish()])
    # A first bar that fills its block has closed it before it is known to grow.
    assert engine.blocks.counts()["late"] == (minutes == 5)
    assert found[1] == pytest.approx(expected[1])
    assert minutes == 5 or found[0] == pytest.approx(expected[0])


@pytest.mark.parametrize("side", ["high", "low"])
def test_a_lone_wick_is_dropped_as_a_spike_unless_the_guard_is_off(side):
    bars = market(0, 1)[:390].copy()
    sound = days_of(run_to_end(engine_with(*NO_SLOW_MODELS), [as_ticks(bars, 1)]))
    bars.loc[200, side] *= 1.03 if side == "high" else 0.97
    guarded, open_ = (
        engine_with(*NO_SLOW_MODELS, f"cleaning.spike_guard={own}") for own in ("true", "false")
    )
    assert days_of(run_to_end(guarded, [as_ticks(bars, 1)])) == sound
    assert guarded.blocks.counts()["spike"] == 1
    assert days_of(run_to_end(open_, [as_ticks(bars, 1)])) != sound


def test_real_wicks_survive(market_data):
    """Those that go are all of stocks, and return to a price of earlier that day: late reports."""
    for market_name, _, bars in real_bars(market_data):
        for time in bars.index[np.flatnonzero(refuted(bars, 1))]:
            earlier, bar = bars[time.normalize() : time][:-1], bars.loc[time]
            assert market_name == "us_stocks"
            wick = max(bar["high"], bar["low"], key=lambda price: abs(price - bar["close"]))
            assert earlier["low"].min() <= wick <= earlier["high"].max(), time
