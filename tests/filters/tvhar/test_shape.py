"""Quarticity, falls and the last hour: from blocks to the ensemble."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace as replace_row
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from benchmarks.daily_data import minute_days
from benchmarks.daily_speed import simulated_days
from benchmarks.ensemble import har_rows, second_half_ratios
from benchmarks.tvhar_priors import shape_prior
from tests.support.days import shaped
from volstream.feeds import Market, Simulator, get_calendar
from volstream.filters import Ticks, blocks_of
from volstream.filters.blocks.records import VarianceShares
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.history.state import observed_day
from volstream.filters.inputs.daily_series import SHAPE_COLUMNS, DailySeries
from volstream.filters.tvhar.ensemble import Ensemble
from volstream.filters.tvhar.forecaster import DailyForecaster
from volstream.filters.tvhar.members import PRIORS, SHAPE_PRIOR, SPEEDS
from volstream.filters.tvhar.preview import Preview, forecast_tomorrow, terms_of
from volstream.filters.tvhar.settings import TVHARSettings

PLAIN = simulated_days()[:300]
DAYS = shaped(PLAIN)
HOURS = "10:00-13:00 UTC"


@pytest.fixture(scope="module")
def markets(market_data):
    return minute_days(market_data)


def test_it_beats_the_refitted_har_and_harq_on_the_minute_files(markets):
    ratios = pd.DataFrame([second_half_ratios(days) for days in markets.values()])
    assert ratios["Ensemble"].mean() <= 0.88
    assert (ratios.idxmin(axis=1).str.match("Ensemble$|With")).all()


def test_the_prior_comes_from_the_first_halves(markets):
    assert_allclose(SHAPE_PRIOR, shape_prior(markets.values()), atol=0.0051)


def test_the_yardsticks_give_the_values_of_the_r_package_harmodel(market_data):
    table = pd.read_csv(market_data / "daily/sp500_futures_1997-2013.csv.gz")
    rv, error = table.rv.to_numpy(), np.sqrt(table.rq.to_numpy())
    har = np.linalg.lstsq(har_rows(rv), rv[22:])[0]
    assert_allclose(har, [0.1123142, 0.2273436, 0.4903494, 0.1863766], atol=1e-7)
    squares = np.linalg.lstsq(har_rows(rv, error), rv[22:])[1]
    assert squares.item() / len(rv[22:]) == pytest.approx(2.35696246, abs=1e-7)


def test_a_sessions_shape_is_that_of_its_five_minute_returns():
    returns = np.random.default_rng(2).normal(0, 1e-3, 36)
    closes = 100 * np.exp(returns.cumsum())
    opens = np.r_[100, closes[:-1]]
    starts = np.datetime64("2024-03-12T10:00") + np.timedelta64(5, "m") * np.arange(36)
    ends = np.maximum(opens, closes), np.minimum(opens, closes)
    bars = Ticks.of_bars("A", starts, 300, opens, *ends, closes)
    day = observed_day(blocks_of(bars, get_calendar(HOURS))["A"][-1], VarianceShares(1.0, 1.0))
    assert day.quarticity == pytest.approx(12 * np.sum(returns**4), rel=1e-6, abs=0)
    assert day.semivariance_down == pytest.approx(np.sum(returns[returns < 0] ** 2))
    assert day.rv_last_hour == pytest.approx(np.sum(returns[-12:] ** 2))


@pytest.mark.parametrize("measure", ["rv", "bpv"])
def test_the_preview_meets_the_close(measure):
    ticks = Simulator("A", Market(tick_rate=1), calendar=HOURS).ticks(1)
    blocks, whole = blocks_of(ticks, HOURS)["A"], VarianceShares(1.0, 1.0)
    earlier, last = (
        replace_row(BlockRow.of(block), bpv=block.so_far.bpv).array()[0] for block in blocks[-2:]
    )
    settings = TVHARSettings(measure=measure)
    today, model = observed_day(blocks[-1], whole), DailyForecaster(settings)
    model.warm(DAYS)
    terms = terms_of(settings, blocks[-1].session.date, blocks[-1].next_date)
    x, preview = math.log(getattr(today, measure)[0]), Preview(terms, *model.combined())
    at_close, _ = forecast_tomorrow(preview, last, whole, x, 0.0)
    before, _ = forecast_tomorrow(preview, earlier, VarianceShares(107 / 108, 1.0), x, 0.0)
    model.warm(today)
    model._ensemble.edit()._members["theta"] = preview.theta  # the preview holds the coefficients
    assert at_close == pytest.approx(model.ensemble(None, blocks[-1].next_date).forecast, abs=1e-9)
    assert before == pytest.approx(at_close, abs=0.03)


@pytest.mark.parametrize("name", SHAPE_COLUMNS)
def test_each_column_counts_and_a_missing_or_impossible_one_is_average(name):
    def forecasts(column):
        return Ensemble().run_series(replace(PLAIN, **{name: column})).forecast[22:]

    plain = forecasts(np.full(len(PLAIN), np.nan))
    assert np.abs(forecasts(getattr(DAYS, name)) - plain).max() > 0.01
    assert_allclose(forecasts(0.5 * PLAIN.rv ** (2 if name == "quarticity" else 1)), plain)
    for impossible in (-1.0, 1e9, math.inf):
        assert_array_equal(forecasts(np.full(len(PLAIN), impossible)), plain)


def test_members_stored_without_the_shape_carry_on_and_learn_it():
    unbroken, restored = Ensemble(), Ensemble()
    unbroken.run_series(PLAIN[:200])
    old = unbroken.snapshot()
    members, sizes = old["members"], [len(prior) for prior in PRIORS.values() for _ in SPEEDS]
    packed = np.zeros((len(sizes), 144))
    for row, covariance, size in zip(packed, members["covariance"], sizes, strict=True):
        row[: size * size] = covariance[:size, :size].ravel()
    members |= {"size": np.array(sizes, float), "theta": members["theta"][:, :12]}
    members["covariance"] = packed
    del old["memory"]["shape"], old["memory"]["usual_shape"]
    restored.restore(old)
    assert_allclose(*(model.run_series(DAYS[200:]).forecast for model in (restored, unbroken)))


def test_unknown_columns_take_no_memory_and_older_series_open():
    old = {name: getattr(PLAIN, name) for name in ("rv", "bpv", "ret", "log_range", "trades", "rk")}
    restored = DailySeries.from_snapshot({"date": PLAIN.date.astype(int), **old})
    assert_equal(restored.columns(), PLAIN.columns())
    for series in (restored, PLAIN[:9].followed_by(PLAIN[9:], 100)):
        held = {name for name, column in series.columns().items() if column.strides != (0,)}
        assert held == set(series.snapshot()) == {"date", "rv", "bpv", "ret", "log_range"}
    assert_array_equal(
        restored.followed_by(DAYS[-1:]).quarticity[-2:], [np.nan, DAYS.quarticity[-1]]
    )
