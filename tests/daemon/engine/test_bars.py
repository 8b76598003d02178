"""Bars through the engine."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import bars as study
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.ticks import DAY, OPEN, SESSION, random_walk
from volstream.daemon.store.packing import pack, unpack
from volstream.feeds.calendars import get_calendar
from volstream.filters import blocks_of
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

VARIANCE = 1e-4


def walk(sessions, seed=0, louder=slice(0), steps=SESSION // 2):
    """Prices by session, every two seconds. Volatility is tripled where `louder` says."""
    returns = np.random.default_rng(seed).normal(0, (VARIANCE / steps) ** 0.5, (sessions, steps))
    returns[-1, louder] *= 3
    return 100 * np.exp(returns.cumsum()).reshape(sessions, steps)


def bars_of(prices, seconds=60, first_day=0):
    starts = np.arange(0, SESSION, seconds)
    cuts, days = starts // 2, first_day + np.arange(len(prices))
    stamps = OPEN + DAY * (days + days // 5 * 2)[:, None] + starts
    stamps -= 3600 * (days >= 5)[:, None]  # summer time
    high, low = np.maximum.reduceat(prices, cuts, 1), np.minimum.reduceat(prices, cuts, 1)
    columns = prices[:, cuts], high, low, prices[:, [*(cuts[1:] - 1), -1]]
    return Ticks.of_bars("A", stamps.ravel() * NANOSECONDS, seconds, *map(np.ravel, columns))


def blocks(ticks):
    return blocks_of(ticks, get_calendar("XNYS"))["A"]


def run(*batches):
    return run_to_end(engine_with(*NO_SLOW_MODELS), batches)


@pytest.mark.parametrize(
    ("bar", "block"), [(10, 100), (30, 120), (60, 120), (300, 300), (3600, 3600)]
)
def test_blocks_fit_the_bars_and_the_day_has_their_extremes(bar, block):
    prices = walk(1)
    messages = run(bars_of(prices, bar))
    published, (day,) = of_type(messages, "bar"), of_type(messages, "daily")
    assert {one["seconds"] for one in published[:-1]} == {block}
    assert {one["status"] for one in published} == {"ok"}
    assert day["ticks"] == -(-SESSION // bar)
    expected = [prices[0, 0], prices.max(), prices.min(), prices[0, -1]]
    assert [day[name] for name in ("open", "high", "low", "close")] == expected
    assert (day["rv_1s"], day["rk"]) == (None, None)
    assert {state["status"] for state in of_type(messages, "heston")} == {"unsupported"}


def test_variance_is_unbiased_and_far_more_precise_than_the_closes_alone():
    found = np.array([(block.variance, block.rv) for block in blocks(bars_of(walk(20)))[-2000:]])
    assert found[:, 0].mean() == pytest.approx(VARIANCE, rel=0.07)
    assert found[:, 0].var() < found[:, 1].var() / 2


def test_a_restart_after_any_row_changes_nothing():
    ticks = bars_of(walk(2), 60)[700:860]
    engine, messages = engine_with(*NO_SLOW_MODELS), []
    for row in range(len(ticks)):
        messages += engine.process(ticks[row : row + 1])
        engine.restore("A", unpack(pack(engine.snapshot("A"))))
    assert messages + engine.finish() == run(ticks)


def test_a_jump_is_kept_and_a_gross_error_and_a_repeat_are_counted():
    prices = walk(1)
    prices[0, 3000:] *= 1.05
    ticks = bars_of(prices)
    ticks.rows["price"][401] *= 100
    engine = engine_with(*NO_SLOW_MODELS)
    (day,) = of_type(run_to_end(engine, [ticks[:10], ticks[8:]]), "daily")
    assert (engine.blocks.counts()["spike"], engine.blocks.counts()["duplicate"]) == (1, 1)
    assert day["rv"] == pytest.approx(np.log(1.05) ** 2, rel=0.15)


@pytest.mark.parametrize(("bar", "second_day", "third_day"), [(60, 120, 120), (1800, 1800, 100)])
def test_ticks_after_bars_keep_the_blocks_unless_those_are_long(bar, second_day, third_day):
    ticks = random_walk((DAY * np.arange(1, 3)[:, None] + np.arange(0, SESSION, 5)).ravel())
    found = blocks(Ticks.concat([bars_of(walk(1), bar), Ticks(("A",), ticks.rows)]))
    assert [block.seconds for block in found if block.number == 0][1:] == [second_day, third_day]


def test_longer_bars_stretch_the_blocks_and_keep_the_days():
    messages = run(bars_of(walk(2)), bars_of(walk(1), 300, first_day=2))
    days = of_type(messages, "daily")
    assert [(day["blocks"], day["complete"]) for day in days] == [(195, True)] * 2 + [(78, True)]
    assert of_type(messages, "tvhar")[-1]["daily"]["days"] == 3


def thin(prices):
    """A trade about once a minute."""
    seconds = DAY * np.arange(len(prices))[:, None] + np.arange(0, SESSION, 2)
    traded = np.random.default_rng(1).random(prices.shape) < 1 / 30
    return Ticks.of("A", (OPEN + seconds[traded]) * NANOSECONDS, prices[traded])


@pytest.mark.parametrize("form", [bars_of, lambda prices: bars_of(prices, 300), thin])
def test_an_hour_of_tripled_volatility_is_one_episode_and_calm_is_none(form):
    messages = run(form(walk(4, louder=slice(3600, 5400))))
    firing, resolved = of_type(messages, "alert")
    elapsed = pd.Timestamp(firing["time"]).timestamp() - OPEN - 3 * DAY
    assert 7200 < elapsed <= 7200 + 3600
    assert "has risen to" in firing["message"]
    assert "is over" in resolved["message"]
    assert of_type(messages, "tvhar")[-1]["vol_of_vol"]["status"] == "ok"


@pytest.mark.parametrize(
    ("name", "first", "end", "event"),
    [
        ("spxusd", "2018-01-25", "2018-02-06", 0),
        ("spxusd", "2019-07-22", "2019-08-02", 1),
        ("xbtusd", "2020-03-09", "2020-03-13", 2),
        ("eurusd", "2019-03-08", "2019-03-12", None),
        ("xauusd", "2019-11-28", "2019-12-03", None),
    ],
)
def test_real_bars_equal_pandas_and_their_events_fire(market_data, name, first, end, event):
    bars = study.read_bars(market_data, name, first, end)
    found = study.blocks_from(bars, name)
    assert study.days_unlike_pandas(bars, found) == []
    if event is not None:
        assert study.minutes_to_alert(study.episodes(found, name), *study.EVENTS[event][2:])
