import json
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.daily_data import between, daily
from benchmarks.inverse_gamma import fit, in_years
from benchmarks.inverse_gamma_paths import TABLE_1, simulate
from tests.daemon.cli.fit.test_commands import fit as command
from volstream.filters.inputs.daily_series import unchecked_series
from volstream.filters.inverse_gamma import paper
from volstream.filters.inverse_gamma.estimator import InverseGamma

SP500 = "sp500_close_1950-2015.csv.gz"
INTERIOR = {"y": 0.1, "z": 0.07, "tau_y": 0.05, "tau_z": 0.5, "rho": -0.6, "nu": 6}
TRUTH = np.array(list(INTERIOR.values()))


def series_of(returns):
    return unchecked_series(np.arange(len(returns)), {"ret": returns})


def simulated(days, seed=0, parameters=INTERIOR):
    return series_of(simulate(parameters, days, seed)[0])


def test_long_samples_give_back_their_parameters():
    states = [fit(series_of(simulate(INTERIOR, 20_000, seed)[0] + 3e-4)) for seed in range(8)]
    assert sum(state.status == "ok" for state in states) >= 4
    values, errors = (np.array([in_years(s, end) for s in states]) for end in ("", "_se"))
    typical_error = np.nanmedian(errors, axis=0)
    assert (np.abs(np.median(values, axis=0) - TRUTH) < 1.5 * typical_error).all()
    assert (typical_error < 0.4 * np.abs(TRUTH)).all()
    assert np.mean([state.mu for state in states]) == pytest.approx(3e-4, abs=states[0].mu_se)
    for name, tolerance in (("leverage", 2), ("autocorrelation", 0.03)):
        fitted, empirical = (
            np.mean([getattr(state.curves, f"{name}_{kind}") for state in states], axis=0)
            for kind in ("fitted", "empirical")
        )
        assert fitted == pytest.approx(empirical, abs=tolerance)


def test_the_papers_method_gives_back_the_level_and_the_leverage_time():
    state = fit(simulated(30_000), "paper")
    y, z, tau_y, tau_z, rho, _ = in_years(state)
    assert y + z == pytest.approx(0.17, rel=0.05)
    assert (tau_y, rho) == pytest.approx((0.05, -0.6), rel=0.35)
    assert tau_z > 3 * tau_y


def test_four_years_admit_that_they_say_little():
    states = [fit(simulated(1000, seed, TABLE_1)) for seed in range(20)]
    assert sum(state.status in ("weak", "boundary") for state in states) >= 18
    assert 0.3 < np.mean([state.j_pvalue for state in states]) < 0.65
    values, errors = (np.array([in_years(s, end) for s in states]) for end in ("", "_se"))
    misses = np.abs(values - list(TABLE_1.values())) / errors
    assert (misses[np.isfinite(misses)] < 1.96).mean() > 0.88


def test_the_j_test_rejects_volatility_that_cycles():
    days = np.arange(3000)
    noise = np.random.default_rng(0).normal(0, 0.01, len(days))
    state = fit(series_of(noise * (1.2 + np.sin(days / 6))))
    assert state.status == "rejected"
    assert "J test" in state.reason


@pytest.mark.parametrize("seed", range(3))
def test_constant_volatility_is_never_ok(seed):
    state = fit(series_of(np.random.default_rng(seed).normal(0, 0.01, 1000)))
    assert state.status in ("weak", "boundary")
    assert state.volatility_annualized == pytest.approx(250**0.5, rel=0.1)


def test_the_fit_repeats_and_follows_the_scale_and_sign_of_returns():
    series = simulated(3000, seed=1)
    state = fit(series)
    assert fit(series) == state
    assert in_years(fit(series_of(series.ret / 64))) == pytest.approx(
        in_years(state) * [1 / 64, 1 / 64, 1, 1, 1, 1], rel=1e-3
    )
    assert state.rho < 0 < fit(series_of(-series.ret)).rho


@pytest.mark.parametrize(
    ("returns", "method", "status", "reason"),
    [
        ([], "absolute", "warming_up", "0 of 500"),
        ([np.nan] * 600, "absolute", "warming_up", "0 of 500"),
        ([0.01, -0.01] * 500, "paper", "warming_up", "1000 of 2500"),
        ([0.001] * 600, "absolute", "unidentified", "the same"),
        ([0, 0, 0, 0.01] * 200, "absolute", "unidentified", "the same"),
        ([0.01, -0.01] * 1500, "paper", "failed", "degenerate"),
    ],
)
def test_returns_that_cannot_be_fitted_give_a_reason_and_no_numbers(
    returns, method, status, reason
):
    state = fit(series_of(returns), method)
    assert (state.status, state.nu, state.curves) == (status, None, None)
    assert reason in state.reason


def test_splits_are_left_out_and_crashes_are_kept():
    series = simulated(800)
    series.ret[[100, 200, 300, 400, 500]] = -0.69, -0.22, -0.22, -0.22, np.nan
    series.rv[[200, 300]] = 1e-4, 0.02
    state = fit(series)
    assert (state.days, state.days_left_out) == (797, 2)
    series.ret[[100, 200]] = np.nan
    assert fit(series) == msgspec.structs.replace(state, days_left_out=0)


@settings(max_examples=25)
@given(st.lists(st.floats() | st.floats(-0.3, 0.3), min_size=1, max_size=9), st.floats(0, 0.01))
def test_any_returns_give_a_status_and_finite_numbers(pattern, noise):
    returns = np.resize(pattern, 900) + np.random.default_rng(0).normal(0, noise, 900)
    state = InverseGamma().fit(replace(series_of(returns), rv=returns[::-1]))
    assert (state.status == "ok") == (state.reason is None)
    json.dumps(msgspec.to_builtins(state), allow_nan=False)


def test_the_papers_method_agrees_with_a_separate_fit_to_the_sp500(market_data):
    (series,) = daily(market_data, SP500).values()
    returns = between(series, "1970-01-01", "2010-12-31").ret
    centred = returns - returns.mean()
    unit = np.abs(centred).mean()
    found = paper.iterated_gmm(centred / unit, first_lag=50)
    y, z, tau_y, tau_z, _, nu = found.parameters
    # Its ranges, to the digits that it gives.
    assert 0.07 <= round(y * unit * 250**0.5, 2) <= 0.08
    assert round(z * unit * 250**0.5, 2) == 0.06
    assert 0.14 <= round(tau_y / 250, 2) <= 0.26
    assert 1.3 <= round(tau_z / 250, 1) <= 1.6
    assert 4.5 <= round(nu, 1) <= 4.8
    assert found.at_bounds == {"rho": "rho is at its bound of -1"}


def test_the_command_prints_the_librarys_fit_and_draws_it(market_data, tmp_path):
    path, plot = market_data / "daily" / SP500, tmp_path / "fit.svg"
    arguments = ["inverse-gamma", path, "--from", "2008-01-01"]
    (series,) = daily(market_data, SP500).values()
    state = InverseGamma().fit(between(series, "2008-01-01", "2016-01-01"))
    line = json.loads(command(*arguments, "--json"))
    assert line == {"symbol": "SPX", **msgspec.to_builtins(state)}
    table = command(*arguments, "--plot", plot)
    assert f"{state.tau_y:#.4g}" in table
    assert "Autocorrelation of squared returns" in plot.read_text()
    assert "of 2500 daily returns" in command(*arguments, "--method", "paper")
