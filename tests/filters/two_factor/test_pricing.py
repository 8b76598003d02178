"""The smile, against Monte Carlo, differential equations and limits."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from benchmarks.two_factor.exact import option_prices, parameters
from tests.support.quantlib import heston_price
from volstream.filters.two_factor.emulator import values_at
from volstream.filters.two_factor.pricing import (
    Parameters,
    _log_laplace,
    black_scholes,
    implied_deviation,
    prices,
    smile,
)

STRIKES = [0.74, 0.9, 1.0, 1.1, 1.26]


def test_black_scholes_gives_the_textbook_prices():
    # Spot 42, strike 40, 10% interest, 20% volatility and half a year: the put is 0.81.
    strike = 40 * math.exp(-0.05) / 42
    assert 42 * black_scholes(strike, 0.2 * 0.5**0.5) == pytest.approx(0.81, abs=0.005)
    assert implied_deviation(strike, 0.8086 / 42) == pytest.approx(0.2 * 0.5**0.5, rel=1e-4)


@pytest.mark.parametrize("design", [(2.0, 0.8, 0.03, 0.3), (0.7, 1.4, 0.002, 1.0)])
def test_prices_agree_with_monte_carlo(design):
    model = parameters(*design)
    simulated, errors = option_prices(model, 90, STRIKES, 4_000, np.random.default_rng(0))
    assert np.all(abs(prices(model, 90, STRIKES) - simulated) < 3.5 * errors)
    # The check can tell the model from constant volatility.
    flat = [black_scholes(strike, math.sqrt(2 * model.omega * 90)) for strike in STRIKES]
    assert abs((flat - simulated) / errors).max() > 6


@pytest.mark.parametrize(("speed", "volatility"), [(60, 0.5), (0.001, 0.02), (0.05, 1e-5)])
def test_the_transform_solves_its_riccati_equations(speed, volatility):
    rate, mean = 300.0, 1e-4

    def slopes(_, y):
        return [speed * mean * y[1], rate - speed * y[1] - volatility**2 * y[1] ** 2 / 2]

    constant, loading = solve_ivp(slopes, (0, 90), [0, 0], "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
    ours = _log_laplace(np.array([rate]), speed, volatility, 3 * mean, mean, 90)
    assert ours[0] == pytest.approx(-constant - 3 * mean * loading, rel=1e-7)


def test_constant_volatility_gives_a_flat_smile():
    flat = smile(Parameters(5, 0.01, 1e-7, 1e-7, 1e-4), 90, 0.26, 252)
    assert flat.strikes[::5] == [0.74, 1.0, 1.26]
    assert flat.implied_annualized == pytest.approx([100 * math.sqrt(2e-4 * 252)] * 11)
    assert flat.curvature == pytest.approx(0, abs=1e-5)


def test_curvature_grows_with_nu():
    smiles = [smile(parameters(5, 0.6, 0.02, b), 90, 0.26, 252) for b in (0.01, 0.05, 0.25)]
    assert 0 < smiles[0].curvature < smiles[1].curvature < smiles[2].curvature


def test_worthless_options_have_no_volatility():
    quiet = smile(Parameters(5, 0.05, 1e-3, 1e-4, 1e-6), 10, 0.26, 252)
    assert quiet.implied_annualized[0] is None
    assert quiet.curvature is None
    assert quiet.at_the_money_annualized == pytest.approx(100 * math.sqrt(2e-6 * 252), rel=0.01)


@given(st.lists(st.floats(-1, 1), min_size=4, max_size=4), st.integers(10, 365))
def test_prices_leave_no_arbitrage_anywhere_in_the_table(point, maturity):
    strikes = np.linspace(0.1, 1.9, 37)
    model = parameters(*values_at(np.array(point)))
    calls = prices(model, maturity, strikes.tolist()) + np.maximum(1 - strikes, 0)
    assert np.all(np.diff(calls) < 1e-11)
    assert np.all(np.diff(calls, 2) > -1e-11)


@pytest.mark.parametrize("slow", [2e-5, 8e-4])
def test_from_todays_factors_prices_are_quantlibs(slow):
    """With a fast factor of no size, the model is Heston's without correlation."""
    omega, delta, nu = 1e-4, 0.02, 2e-3
    model = Parameters(1e-9, delta, 1e-9, nu, omega)
    ours = prices(model, 73, STRIKES, (0.0, slow))
    annual = {"v0": 365 * slow, "kappa": 365 * delta, "theta": 365 * omega, "sigma": 365 * nu}
    theirs = [heston_price(strike, 73, rho=0.0, **annual) for strike in STRIKES]
    assert ours == pytest.approx(theirs, rel=1e-4, abs=1e-8)
