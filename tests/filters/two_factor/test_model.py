"""The fit, on simulated, real and broken series."""

import json
import math
from dataclasses import replace

import msgspec
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.daily_data import between, daily
from benchmarks.two_factor.checks import DESIGNS, log_misses, rise_in_nu
from benchmarks.two_factor.exact import as_series, parameters, realized_variance
from benchmarks.two_factor.paper import fits_in, median
from tests.support.days import paper_sample
from volstream.filters.tvhar.estimator import TVHAR
from volstream.filters.two_factor import estimator as module
from volstream.filters.two_factor.estimator import TwoFactor
from volstream.filters.two_factor.settings import TwoFactorSettings

fit = TwoFactor().fit


def simulated(design, days, runs):
    rng, truth = np.random.default_rng(0), parameters(*DESIGNS[design])
    return [as_series(realized_variance(truth, days, rng)) for _ in range(runs)]


@pytest.fixture(scope="module")
def days():
    return simulated("Typical", 1200, 1)[0]


def test_recovers_the_identified_parameters_within_their_errors():
    misses, errors = log_misses(list(map(fit, simulated("Typical", 1000, 40))), DESIGNS["Typical"])
    nu, delta, fast_noise = np.exp(np.median(misses, axis=0))[:3]
    assert (nu, fast_noise) == pytest.approx((1, 1), abs=0.25)
    assert 1 / 1.6 < delta < 1.6
    assert np.mean(abs(misses) < 2 * errors) > 0.88
    assert np.median(errors[:, 0]) < 1.5 * misses[:, 0].std()


def test_pooling_a_long_series_sharpens_the_estimates():
    runs = simulated("Low kappa", 5000, 4)
    misses, errors = log_misses(list(map(TwoFactor().fit_pooled, runs)), DESIGNS["Low kappa"])
    assert abs(np.median(misses, axis=0)).max() < 0.25
    assert np.median(errors[:, 0]) < fit(runs[0]).log_errors["nu"] / 2


def test_follows_a_rise_in_nu_and_invents_none():
    truth, rng = parameters(*DESIGNS["Calm"]), np.random.default_rng(0)
    risen, level = (rise_in_nu(truth, factor, 10, rng) for factor in (3, 1))
    assert np.median(risen[:, -1]) == pytest.approx(3, rel=0.3)
    assert np.median(level[:, -1]) == pytest.approx(1, rel=0.3)


def test_a_high_kappa_and_its_eta_are_called_weak():
    standings = [fit(run).standing for run in simulated("High kappa", 1000, 10)]
    assert all(s["kappa"] == s["eta"] == "weak" for s in standings)
    assert sum(s["nu"] == s["fast_noise"] == "identified" for s in standings) >= 7


def test_a_series_without_a_slow_factor_leaves_nu_open():
    states = [fit(run) for run in simulated("The paper's", 1000, 10)]
    assert sum(state.status == "unidentified" for state in states) >= 7


def test_a_series_unlike_the_model_is_a_misfit():
    noise = np.random.default_rng(0).normal(size=600)
    state = fit(as_series(1e-4 * np.exp(np.resize([1.0, -1.0], 600) + 0.2 * noise)))
    assert state.status == "misfit"
    assert state.criterion > 100


def test_the_statistics_are_the_tv_hars(days):
    rv = days.rv[-1000:]
    state, path = fit(days), TVHAR().run(rv)
    terms = pd.DataFrame({"e": (path.observed - path.forecast) ** 2, "rv": rv, "x": np.log(rv)})
    means = terms[50:].ewm(alpha=0.005).mean().iloc[-1]
    assert state.observed == pytest.approx(
        [*path.coefficients[-1], means.e, math.log(means.rv) - means.x]
    )
    assert (state.days, state.omega) == (1000, pytest.approx(rv.mean() / 2))
    gap = np.subtract(state.observed, state.fitted)[:3]
    variance = math.log(state.observed[3] / state.fitted[3]) ** 2 * (1 - 0.995**950) / 0.01
    assert state.criterion == pytest.approx(
        gap @ np.linalg.solve(path.covariance[-1], gap) + variance
    )


def test_only_the_last_thousand_usable_days_count(days):
    rv = np.insert(days.rv[150:], [5, 700, 701, 1050], [np.nan, 0, -1, np.inf])
    assert fit(as_series(rv)) == msgspec.structs.replace(
        fit(days), origin=fit(as_series(rv)).origin
    )


def test_scaling_variance_scales_only_omega_eta_and_nu(days):
    one, four = fit(days), fit(replace(days, rv=4 * days.rv))
    assert (four.kappa, four.delta, four.eta, four.nu, four.omega) == pytest.approx(
        (one.kappa, one.delta, 2 * one.eta, 2 * one.nu, 4 * one.omega)
    )


def test_settings_choose_the_measure_and_the_smile(days):
    settings = TwoFactorSettings(measure="bpv", maturity=21, strike_range=0.1)
    assert TwoFactor(settings).fit(days).reason == "0 of 250 days with bpv seen"
    state = TwoFactor(settings).fit(replace(days, bpv=days.rv), 365)
    assert state.nu == fit(days).nu
    assert (state.smile.maturity, state.smile.strikes[::5]) == (21, [0.9, 1.0, 1.1])
    root_mean = 100 * math.sqrt(2 * state.omega * 365)
    assert 0.95 * root_mean < state.smile.at_the_money_annualized < root_mean


@pytest.mark.parametrize("count", [0, 1, 249])
def test_too_few_days_are_refused_without_the_table(days, count, monkeypatch):
    monkeypatch.delattr(module, "packaged")
    state = fit(days[:count])
    assert (state.status, state.days, state.nu) == ("warming_up", count, None)


def test_a_flat_series_is_unidentified():
    state = fit(as_series(np.full(400, 1e-4)))
    assert (state.status, state.reason, state.nu) == ("unidentified", "rv never varies", None)


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.floats(), st.integers(1, 400)), max_size=5), st.integers(0, 1200))
def test_any_series_gives_a_status_and_finite_numbers(days, stretches, sound):
    rv = np.concatenate([days.rv[:sound], *(np.full(count, value) for value, count in stretches)])
    for method in (fit, TwoFactor().fit_pooled):
        state = method(as_series(rv))
        json.dumps(msgspec.to_builtins(state), allow_nan=False)
        assert (state.reason is None) == (state.status == "ok")


@pytest.mark.parametrize("symbol", ["AXP", "JPM", "IBM"])
def test_nu_and_the_criterion_rise_in_the_crisis_as_in_the_paper(market_data, symbol):
    calm, crisis = (fits_in(paper_sample(market_data, symbol), year) for year in (2006, 2009))
    assert median(crisis, "nu") > 2.5 * median(calm, "nu")
    assert median(crisis, "criterion") > 5 * median(calm, "criterion")
    # The best single match would leap by a factor of four.
    assert abs(np.diff(np.log([state.nu for state in calm]))).max() < math.log(2)


def test_todays_smile_follows_a_storm_and_the_papers_does_not(market_data):
    spy = daily(market_data, "spy_2014-2019.csv.gz")["SPY"]
    calm, storm = (between(spy, "2014-01-01", day) for day in ("2018-09-20", "2018-12-26"))
    before, after = fit(calm), fit(storm)
    assert after.fast_today + after.slow_today == pytest.approx(storm.rv[-1])
    assert after.smile.at_the_money_annualized < 1.1 * before.smile.at_the_money_annualized
    rise = after.smile_today.at_the_money_annualized / before.smile_today.at_the_money_annualized
    assert rise > 1.7
