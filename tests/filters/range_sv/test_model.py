import math
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.mlemodel import MLEModel

from benchmarks.daily_speed import simulated_days
from benchmarks.kuchynka import figure, fits
from benchmarks.published import KUCHYNKA
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.range_sv.estimator import RangeSV
from volstream.filters.range_sv.proxy import readings
from volstream.filters.range_sv.settings import RangeSVSettings

NAMES = ("mean", "rho1", "var1", "rho2", "var2")


class Statsmodels(MLEModel):
    """The same state-space model on statsmodels' Kalman filter."""

    def __init__(self, y, noise):
        super().__init__(y, k_states=2, initialization="stationary")
        self["design"], self["selection"], self["obs_cov"] = [[1, 1]], np.eye(2), noise[None, None]

    def update(self, params, **options):
        mean, rho1, var1, rho2, var2 = super().update(params, **options)
        self["obs_intercept", 0, 0] = mean
        self["transition"], self["state_cov"] = np.diag([rho1, rho2]), np.diag([var1, var2])


def of_ranges(log_range, **columns):
    dates = np.busday_offset("2020-01-01", np.arange(len(log_range)))
    return DailySeries.of(dates, log_range=log_range, **columns)


def simulate(days, rho1, var1, rho2, var2, seed=0):
    """Log volatility about a mean of -4.5."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal((2, days)) * np.sqrt([[var1], [var2]])
    decay = np.array([[rho1], [rho2]]) ** np.arange(days)
    return -4.5 + sum(np.convolve(*pair)[:days] for pair in zip(shocks, decay, strict=True))


def sampled_ranges(trades, days):
    """Of a unit Brownian motion seen at so many evenly spaced trades."""
    steps = np.random.default_rng(trades).standard_normal((days, trades), np.float32)
    return np.ptp(steps.cumsum(axis=1), axis=1) / math.sqrt(trades)


def test_kuchynkas_tables_3_to_6_reproduce(market_data):
    states = fits(market_data)
    assert [(state.status, state.days) for state in states] == [("ok", 544)] * 3
    for table, figures in KUCHYNKA.items():
        # Table 6 was computed from the rounded Table 5.
        tolerance = 0.001 if table == 6 else 0.0001
        for name, printed in figures.items():
            ours = [figure(state, table, name) for state in states]
            assert ours == pytest.approx(printed, abs=tolerance), (table, name)


def test_likelihood_errors_and_factors_equal_statsmodels():
    rng = np.random.default_rng(1)
    log_volatility = simulate(800, 0.97, 0.004, 0.4, 0.04)
    ranges = np.exp(log_volatility + 0.43 + 0.29 * rng.standard_normal(800))
    ranges[[0, 17, 18, 400]] = 0
    days = of_ranges(ranges, trades=rng.integers(50, 2000, 800))
    state = RangeSV().fit(days)
    factors = RangeSV().factors(days, state)
    log_range, bias, noise = readings(days, RangeSVSettings())
    peak = [getattr(state, name) for name in NAMES]
    theirs = Statsmodels(log_range - bias, noise).smooth(peak, cov_type="robust_approx")

    assert (state.status, state.days) == ("ok", 796)
    assert state.log_likelihood == pytest.approx(theirs.llf)
    assert_allclose(theirs.model.score(peak) * theirs.bse, 0, atol=0.01)
    assert_allclose([getattr(state, f"{name}_se") for name in NAMES], theirs.bse, rtol=0.01)
    for kind in ("filtered", "smoothed"):
        means, covariance = getattr(theirs, f"{kind}_state"), getattr(theirs, f"{kind}_state_cov")
        ours, variances = getattr(factors, kind), getattr(factors, f"{kind}_variance")
        assert_allclose(ours.T, [*means, state.mean + means.sum(axis=0)], atol=1e-9)
        assert_allclose(variances.T, [covariance[0, 0], covariance[1, 1], covariance.sum((0, 1))])
    assert_allclose([state.factor1, state.factor2], theirs.filtered_state[:, -1])
    mean = state.mean + theirs.predicted_state[:, -1].sum()
    expected = math.exp(2 * mean + 2 * theirs.predicted_state_cov[:, :, -1].sum())
    assert state.forecast_annualized == pytest.approx(100 * math.sqrt(252 * expected))


@pytest.mark.parametrize("trades", [5, 10, 20, 30, 50, 100, 200, 500, 1000])
def test_the_few_trades_correction_matches_simulation(trades):
    days = of_ranges(sampled_ranges(trades, 20_000), trades=trades)
    log_range, bias, noise = readings(days, RangeSVSettings())
    assert bias[0] == pytest.approx(log_range.mean(), abs=0.008)
    assert noise[0] == pytest.approx(log_range.var(), rel=0.04)


def test_a_thin_market_gives_the_true_parameters_only_with_the_correction():
    truth = (-4.5, 0.97, 0.004, 0.4, 0.04)
    days = of_ranges(np.exp(simulate(4000, *truth[1:])) * sampled_ranges(10, 4000), trades=10)
    state = RangeSV().fit(days)
    for name, value in zip(NAMES, truth, strict=True):
        assert abs(getattr(state, name) - value) < 3 * getattr(state, f"{name}_se"), name
    assert RangeSV(RangeSVSettings(correct_few_trades=False)).fit(days).mean < -4.7


def test_one_factor_leaves_the_second_null():
    days = simulated_days()
    state = RangeSV(RangeSVSettings(factors=1)).fit(days)
    assert (state.status, state.rho2, state.factor2) == ("ok", None, None)
    assert state.rho1 == RangeSV().fit(days).one_factor.rho1


@pytest.mark.parametrize(
    ("ranges", "status"),
    [
        ([], "warming_up"),
        ([0.01, 0.02] * 49 + [0.0, np.nan, np.inf, -1.0], "warming_up"),
        ([0.01] * 200, "unidentified"),
        ([0.01, 0.011] * 100, "unidentified"),
    ],
)
def test_what_cannot_be_fitted_is_a_status(ranges, status):
    state = RangeSV().fit(of_ranges(ranges))
    assert (state.status, state.rho1) == (status, None)
    assert state.reason


def test_a_fit_without_parameters_has_no_factors():
    days = of_ranges([0.01])
    with pytest.raises(VolstreamError, match="1 of 100 days"):
        RangeSV().factors(days, RangeSV().fit(days))


@settings(max_examples=25)
@given(st.lists(st.floats(), min_size=1, max_size=60))
def test_no_input_raises_or_gives_a_number_that_is_not_finite(odd):
    days = simulated_days()[:160]
    days = replace(days, log_range=np.concatenate([days.log_range[len(odd) :], odd]))
    state = RangeSV().fit(days)
    assert msgspec.json.decode(msgspec.json.encode(state), type=type(state)) == state
    assert (state.status == "ok") == (state.reason is None)
