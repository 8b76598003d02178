import math

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from benchmarks.daily_data import full_dow
from benchmarks.daily_speed import simulated_days
from benchmarks.ensemble import refitted_har, scores
from benchmarks.plain_tvhar import har_means
from benchmarks.tvhar_priors import pooled_priors
from tests.support.days import paper_sample, shaped
from volstream.filters.tvhar.ensemble import Ensemble
from volstream.filters.tvhar.members import PRIORS, SPEEDS

DAYS = simulated_days()


@pytest.fixture(scope="module")
def dow(market_data):
    return list(full_dow(market_data).values())


@pytest.mark.parametrize("first", ["2003-01-01", "2014-01-01"])
def test_it_beats_the_refitted_har_on_the_dow(dow, first):
    by_model = scores(dow, first)
    squares, qlike, _ = (by_model["Ensemble"] / by_model["Refitted HAR"]).T
    assert len(dow) == 27
    assert squares.mean() <= 0.96
    assert qlike.mean() <= 0.96
    assert squares.max() < 1
    assert by_model["Ensemble"][:, 2].mean() == pytest.approx(0.95, abs=0.005)


def test_the_yardstick_is_statsmodels_on_the_last_1000_days(market_data):
    x = np.log(paper_sample(market_data, "IBM").rv)
    path = refitted_har(x)
    rows = sm.add_constant([har_means(x, day) for day in range(22, len(x))])
    assert np.isnan(path.forecast[:1022]).all()
    for day in (1022, len(x) - 1):
        ols = sm.OLS(x[day - 1000 : day], rows[day - 1022 : day - 22]).fit()
        assert path.forecast[day] == pytest.approx(ols.params @ rows[day - 22])
        assert path.variance[day] == pytest.approx(ols.scale)


def test_the_priors_come_from_the_years_before_2014(dow):
    for variant, prior in pooled_priors(dow).items():
        assert_allclose(PRIORS[variant], prior, atol=0.0051)


def test_the_kernel_equals_plain_filters_on_its_predictors():
    ensemble = Ensemble()
    ensemble.run(DAYS.rv[:22], DAYS.bpv[:22], DAYS.ret[:22], DAYS.date[:22])
    members = ensemble._members.copy()
    used = [np.r_[: len(prior), 12:18] for prior in PRIORS.values() for _ in SPEEDS]
    thetas = [m["theta"][own] for m, own in zip(members, used, strict=True)]
    doubts = [m["covariance"][np.ix_(own, own)] for m, own in zip(members, used, strict=True)]
    loss, later = members["loss"], DAYS[22:300]
    path = ensemble.run_series(shaped(later))
    for day, (x, base, z) in enumerate(zip(path.observed, path.base, path.predictors, strict=True)):
        means = np.array([base + theta @ z[own] for theta, own in zip(thetas, used, strict=True)])
        weights = np.exp(-loss / 2) / np.exp(-loss / 2).sum()
        assert_allclose(path.weights[day], weights)
        assert path.forecast[day] == pytest.approx(weights @ means)
        noise = path.variance[day] * np.maximum(1, abs(x - means) / (2 * path.variance[day] ** 0.5))
        loss = 0.995 * loss + (x - means) ** 2 / (2 * noise)
        for m, (forgetting, ceiling) in enumerate(SPEEDS * len(PRIORS)):
            own, doubt = z[used[m]], doubts[m]
            gain = doubt @ own / (noise[m] + own @ doubt @ own)
            thetas[m] = thetas[m] + gain * (x - means[m])
            doubt = (doubt - np.outer(gain, doubt @ own)) / forgetting
            shrink = np.sqrt(np.minimum(1, ceiling / doubt.diagonal()))
            doubts[m] = doubt * np.outer(shrink, shrink)


def test_it_learns_a_quiet_weekend():
    dates = np.datetime64("2021-01-04") + np.arange(len(DAYS)).astype("timedelta64[D]")
    ensemble = Ensemble()
    ensemble.run(DAYS.rv * np.where(np.is_busday(dates), 1, 0.3), date=dates)
    sunday, monday = (ensemble.state(target=day).forecast for day in ("2023-10-01", "2023-10-02"))
    assert sunday - monday == pytest.approx(math.log(0.3), abs=0.3)


def test_its_horizons_equal_a_plain_iteration_over_the_coming_weekdays():
    ensemble, dates = Ensemble(), np.busday_offset("2021-01-04", np.arange(len(DAYS) + 5))
    ensemble.run(DAYS.rv, date=dates[:-5])
    day, week = ensemble.horizons((1, 5), str(dates[-5]))
    states = []
    for date in map(str, dates[-5:]):
        states.append(ensemble.state(target=date))
        ensemble.update(math.exp(states[-1].forecast), date=date)
    assert day.level == pytest.approx(states[0].level)
    assert week.forecast == pytest.approx(states[-1].forecast, abs=0.01)
    assert day.variance < week.variance < 5 * day.variance
    assert [ahead.status for ahead in Ensemble().horizons()] == ["warming_up"] * 3


def test_one_absurd_day_is_soon_forgotten():
    spoilt = DAYS.rv.copy()
    spoilt[500] = 1e30
    assert_allclose(
        Ensemble().run(spoilt).forecast[600:], Ensemble().run(DAYS.rv).forecast[600:], atol=0.25
    )


def test_flat_input_is_forecast_as_flat():
    ensemble = Ensemble()
    ensemble.run(np.full(10_000, 1e-4), np.full(10_000, 1e-4), np.zeros(10_000))
    assert ensemble.state().level == pytest.approx(1e-4, rel=1e-3)
