"""The annual estimates from days: against the model's exact law, real markets and QuantLib."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.daily_data import OHLC, daily, full_dow
from tests.support.heston import Annual, accuracy, heston_days
from volstream.filters import AnnualHeston, AnnualHestonSettings, DailySeries, VolstreamError

MARKET = Annual(8, 0.05, 0.7, -0.6, night_steps=30)
PARAMETERS = "v0", "kappa", "theta", "sigma", "rho"
PAGE = Path(__file__).parents[3] / "docs/models/heston.md"


def fit(days, **changes):
    return AnnualHeston(AnnualHestonSettings(**changes)).fit(days, 252)


@pytest.fixture(scope="module")
def simulated():
    return heston_days(MARKET, 1252, 200, seed=24, tripled_from=1000)[0]


@pytest.fixture(scope="module")
def days(simulated):
    return simulated[0][:1000]


def test_estimates_centre_on_the_truth_and_intervals_cover_it(simulated):
    fits = [fit(days[:1000]) for days in simulated]
    assert np.mean([own.status == "ok" for own in fits]) > 0.9
    for name in PARAMETERS[1:]:
        median, covered = accuracy(fits, name, getattr(MARKET, name))
        assert median == (pytest.approx(0, abs=0.04) if name == "rho" else pytest.approx(1, 0.1))
        assert covered >= 0.88, name
    assert np.median([own.close_to_close_ratio for own in fits]) == pytest.approx(108 / 78, 0.03)


def test_v0_is_the_variance_at_the_close():
    paths, now = heston_days(MARKET, 300, 200, seed=25)
    median, covered = accuracy([fit(days) for days in paths], "v0", now)
    assert median == pytest.approx(1, abs=0.06)
    assert covered >= 0.88


def test_a_tripled_sigma_is_half_learned_within_a_year_and_sooner_with_more_forgetting(simulated):
    usual, quick = (
        np.median([fit(days, **changes).sigma for days in simulated]) / MARKET.sigma
        for changes in ({}, {"forgetting": 0.99})
    )
    assert 2 < usual < quick < 3.3


def test_constant_volatility_is_seldom_ok():
    rng, dates = np.random.default_rng(0), np.busday_offset("2020-01-02", np.arange(1000))
    paths = (
        DailySeries.of(dates, rv=rng.gamma(39, 1e-4 / 39, 1000), ret=rng.normal(0, 0.01, 1000))
        for _ in range(200)
    )
    assert np.mean([fit(days).status == "ok" for days in paths]) < 0.05


def test_a_split_or_one_wild_day_leaves_the_dynamics_as_they_were(days):
    rv, ret = days.rv.copy(), days.ret.copy()
    rv[900], ret[950] = 30 * rv[900], np.log(0.5)
    before, after = fit(days), fit(replace(days, rv=rv, ret=ret))
    for name in PARAMETERS:
        assert abs(getattr(after, name) - getattr(before, name)) < getattr(before, f"{name}_se")


def test_what_the_days_lack_is_named(days):
    assert fit(days[:99]).reason == "99 of 100 days with a variance or a range seen"
    without_returns = fit(DailySeries.of(days.date, rv=days.rv))
    assert (without_returns.status, without_returns.rho) == ("weak", None)
    assert "nights are left out" in without_returns.reason
    with pytest.raises(VolstreamError, match="no rv, nor high and low"):
        fit(pd.DataFrame({"date": days.date, "ret": days.ret}))
    with pytest.raises(VolstreamError, match="only 100 days are used"):
        AnnualHestonSettings(days=100, min_days=200)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 200), st.lists(st.tuples(st.floats(), st.floats(), st.integers(1, 150))))
def test_any_days_give_a_status_and_finite_numbers(days, sound, stretches):
    columns = [[days.rv[:sound]], [days.ret[:sound]]]
    for *values, count in stretches:
        for column, value in zip(columns, values, strict=True):
            column.append(np.full(count, value))
    rv, ret = map(np.concatenate, columns)
    state = fit(replace(DailySeries.of(np.arange(len(rv))), rv=rv, ret=ret))
    json.dumps(msgspec.to_builtins(state), allow_nan=False)
    assert (state.reason is None) == (state.status == "ok")


def test_real_stocks_are_mostly_ok_and_have_a_leverage_effect(market_data):
    spy = daily(market_data, "spy_2014-2019.csv.gz").values()
    for series, rho in (full_dow(market_data).values(), -0.2), (spy, -0.5):
        fits = [fit(days[:end]) for days in series for end in range(500, len(days), 50)]
        assert np.mean([own.status == "ok" for own in fits]) > 0.9
        assert np.median([own.rho for own in fits if own.rho]) < rho


def test_highs_and_lows_serve_too(market_data):
    for days in daily(market_data, OHLC).values():
        state = fit(days)
        assert state.theta == pytest.approx(252 * np.mean(days.ret[-1000:] ** 2), rel=0.5)
        assert state.rho < 0


def test_the_manuals_example_prices_an_option(market_data, tmp_path, monkeypatch):
    (code,) = re.findall("```python\n(.*?)```", PAGE.read_text(), re.S)
    shutil.copy(market_data / "daily/spy_2014-2019.csv.gz", tmp_path / "daily.csv.gz")
    monkeypatch.chdir(tmp_path)
    exec(code, names := {})
    state, years = names["fit"], 91 / 365
    kept = -np.expm1(-state.kappa * years) / (state.kappa * years)
    deviation = np.sqrt((state.theta + kept * (state.v0 - state.theta)) * years)
    # At the money, random variance makes an option cheaper than its mean would.
    assert 0.7 < names["option"].NPV() / (100 * deviation / np.sqrt(2 * np.pi)) < 1
