"""The backtest's figures, against published tables and other libraries."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from volstream.daemon.backtesting import rivals, statistics


@pytest.mark.parametrize(
    ("share", "count", "least", "most"),
    [(0.01, 510, 2, 10), (0.01, 1000, 5, 16), (0.025, 510, 7, 20), (0.05, 1000, 38, 64)],
)
def test_kupiecs_regions_are_the_published_ones(share, count, least, most):
    """As Jorion's "Value at Risk" gives them, at 95%."""
    passing = [n for n in range(100) if statistics.kupiec(n, count, share) > 0.05]
    assert (min(passing), max(passing)) == (least, most)


def test_the_traffic_light_is_basels():
    lights = [statistics.traffic_light(np.arange(250) < n, 0.01) for n in range(12)]
    assert lights == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert statistics.traffic_light(np.zeros(249, bool), 0.01) is None


@pytest.mark.parametrize("run", [1, 3])
def test_christoffersens_is_the_g_test_of_the_transitions(run):
    breached = np.repeat(np.random.default_rng(0).random(2000) < 0.05, run)
    table = pd.crosstab(breached[:-1], breached[1:])
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").pvalue
    assert statistics.christoffersen(breached) == pytest.approx(expected)
    assert (expected < 0.01) == (run > 1)


@pytest.mark.parametrize(("overlap", "lags"), [(0, 5), (9, 14)])
def test_diebold_and_marianos_is_statsmodels_robust_t(overlap, lags):
    differences = np.convolve(np.random.default_rng(0).normal(0.05, 1, 502), np.ones(3), "valid")
    options = {"maxlags": lags, "use_correction": False}
    fit = sm.OLS(differences, np.ones(500)).fit(cov_type="HAC", cov_kwds=options)
    assert statistics.diebold_mariano(differences, overlap) == pytest.approx(
        (*fit.tvalues, *fit.pvalues)
    )


def test_the_har_is_least_squares_on_the_spans_that_have_ended():
    values = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.1, 400).cumsum() - 9))
    rows, outcomes = np.arange(390), values.rolling(10).mean().shift(-10)[:390]
    forecasts = rivals.har(values.to_numpy(), [1, 5, 22], rows, rows + 10, outcomes.to_numpy())
    means = np.log([values.rolling(size, min_periods=1).mean() for size in (1, 5, 22)]).T
    fit = sm.OLS(np.log(outcomes[21:291]), sm.add_constant(means[21:291])).fit()
    expected = np.exp(fit.params @ [1, *means[300]] + fit.ssr / fit.nobs / 2)
    assert forecasts[300] == pytest.approx(expected, rel=1e-4)
