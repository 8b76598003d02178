import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from benchmarks.inverse_gamma_paths import DAYS_A_YEAR, TABLE_1, simulate
from volstream.filters.inverse_gamma import moments
from volstream.filters.inverse_gamma.curves import correlations
from volstream.filters.inverse_gamma.moments import Parameters, samples

LAGS = np.array([1, 5, 25])
# Light tails, so that sample moments settle.
MILD = {"y": 0.1, "z": 0.06, "tau_y": 0.06, "tau_z": 0.3, "rho": -0.7, "nu": 12}


def test_table_1_gives_the_values_of_a_separate_implementation():
    model, lags = Parameters(**TABLE_1), LAGS / DAYS_A_YEAR
    assert model.leverage(lags) == pytest.approx([-31.1179, -24.9606, -8.2077], abs=5e-5)
    assert model.autocorrelation(lags) == pytest.approx([0.29376, 0.22560, 0.06923], abs=5e-6)


def by_generator(model, lag):
    """The leverage and squared-return moments, from the generator on polynomials in Y and Z."""
    y, z, tau_y, tau_z, rho, nu = model
    basis = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    generator = np.zeros((6, 6))
    for column, (i, j) in enumerate(basis):
        for power, mean, tau, lower in ((i, y, tau_y, (i - 1, j)), (j, z, tau_z, (i, j - 1))):
            if power:
                generator[column, column] += power * ((power - 1) / (nu - 1) - 1) / tau
                generator[basis.index(lower), column] += power * mean / tau
    later = dict(zip(basis, linalg.expm(generator * lag) @ [0, 0, 0, 1, 2, 1], strict=True))
    of_y, of_z = (
        [stats.invgamma.moment(k, nu, scale=m * (nu - 1)) for k in range(5)] for m in (y, z)
    )

    def mean(i, j):
        return of_y[i] * of_z[j]

    leverage = sum(c * i * (mean(i + 1, j) + mean(i, j + 1)) for (i, j), c in later.items())
    squares = sum(
        c * (mean(i + 2, j) + 2 * mean(i + 1, j + 1) + mean(i, j + 2))
        for (i, j), c in later.items()
    )
    return rho * np.sqrt(2 / tau_y / (nu - 1)) * leverage, squares


@given(
    st.builds(
        Parameters,
        *[st.floats(0.01, 1)] * 4,
        rho=st.floats(-1, 1),
        nu=st.floats(4.01, 100),
    ),
    st.floats(0, 1),
)
def test_the_closed_forms_equal_the_matrix_exponential(model, lag):
    leverage, squares = by_generator(model, lag)
    square, lags = model.volatility_moment(2) ** 2, np.array([lag])
    assert model.leverage(lags)[0] * square == pytest.approx(leverage, rel=1e-7)
    assert model.squares_covariance(lags)[0] + square == pytest.approx(squares, rel=1e-7)


@pytest.mark.parametrize("source", ["small steps", "the estimator's daily steps"])
def test_the_moments_match_simulated_returns(source):
    root = DAYS_A_YEAR**0.5
    daily = Parameters(
        *np.array(list(MILD.values())) * [1 / root, 1 / root, root**2, root**2, 1, 1]
    )
    if source == "small steps":
        returns = simulate(MILD, 2_000_000, seed=1)[0]
    else:
        returns = samples(daily, 1, 2_000_000)[0]
    sizes, normal = np.abs(returns), stats.halfnorm
    for order in (1, 2, 3):
        expected = normal.moment(order) * daily.volatility_moment(order)
        assert (sizes**order).mean() == pytest.approx(expected, rel=0.01 * order)

    lags = np.arange(1.0, 41)

    def in_tens(values):
        return np.reshape(values[:40], (4, 10)).mean(axis=1)

    def lagged(earlier):
        return in_tens([earlier[:-k] @ sizes[k:] / (len(sizes) - k) for k in range(1, 41)])

    leverage, autocorrelation = correlations(returns)
    for found, expected in (
        (in_tens(leverage), daily.leverage(lags)),
        (in_tens(autocorrelation), daily.autocorrelation(lags)),
        (lagged(returns) / normal.mean(), daily.volatility_response(lags)),
        (lagged(sizes - sizes.mean()) / normal.mean() ** 2, daily.volatility_covariance(lags)),
    ):
        assert found == pytest.approx(in_tens(expected), abs=0.05 * abs(expected[0]))


def test_empirical_correlations_equal_their_definitions():
    returns = np.random.default_rng(0).standard_t(5, 600)
    squares = returns**2
    excess = squares - squares.mean()
    leverage, autocorrelation = correlations(returns)
    for lag in (1, 2, 250):
        expected = (returns[:-lag] * squares[lag:]).mean() / squares.mean() ** 2
        assert leverage[lag - 1] == pytest.approx(expected)
        expected = (excess[:-lag] * excess[lag:]).mean() / squares.var()
        assert autocorrelation[lag - 1] == pytest.approx(expected)


def test_a_sample_does_not_depend_on_how_many_shocks_were_drawn_ahead(monkeypatch):
    model, random = Parameters(0.01, 0.01, 10, 100, -0.5, 6), np.random.default_rng(moments._SEED)
    expected, few = samples(model, 3, 100), random.standard_normal((250, 3))
    monkeypatch.setattr(moments, "_first_shocks", lambda: (few, random))
    for _ in range(2):
        np.testing.assert_array_equal(samples(model, 3, 100), expected)
