import math

import msgspec
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.numdiff import approx_fprime

from benchmarks.daily_speed import simulated_days
from benchmarks.plain_tvhar import har_means, plain_tvhar
from tests.support.days import paper_sample, real_days
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.robust import guarded_return
from volstream.filters.tvhar.estimator import TVHAR
from volstream.filters.tvhar.forecaster import least_squares_har
from volstream.filters.tvhar.settings import PAPER_GRID, TVHARSettings

DAYS = simulated_days()
VARIANTS = [
    TVHARSettings(),
    TVHARSettings(form="intercept"),
    TVHARSettings(leverage=True, forgetting=0.98),
    TVHARSettings(form="intercept", leverage=True),
]


def har_rows(x):
    return sm.add_constant([har_means(x, day) for day in range(22, len(x))])


def test_jpm_gives_the_values_of_a_separate_batch_implementation(market_data):
    path = TVHAR().run(paper_sample(market_data, "JPM").bpv * 1e4)  # in percent squared
    assert path.forecast[-1] == pytest.approx(-0.04061009, abs=1e-8)
    assert path.variance[-1] == pytest.approx(0.25919619, abs=1e-8)
    assert_allclose(path.coefficients[-1], [0.54313503, 0.21579944, 0.21554447], atol=1e-8)


def test_levels_give_the_har_that_r_highfrequency_pins(market_data):
    rv = real_days(market_data, "spy_2014-2019.csv.gz")["SPY"].rv
    # The filter takes logs, so exponentials make it a regression in levels.
    *slopes, intercept = least_squares_har().run(np.exp(rv * 1e4)).coefficients[-1]
    pinned = [1.160000921e-05, 0.2953165771, 0.2813334173, 0.1471632893]
    assert_allclose([intercept / 1e4, *slopes], pinned, rtol=1e-6)


@pytest.mark.parametrize("days", [100, 1000])
def test_without_forgetting_it_is_statsmodels_least_squares(days):
    x = np.log(DAYS.rv[:days])
    ols, model = sm.OLS(x[22:], har_rows(x)).fit(), least_squares_har()
    assert_allclose(np.roll(model.run(DAYS.rv[:days]).coefficients[-1], 1), ols.params, rtol=1e-5)
    assert model.state().forecast == pytest.approx(ols.params @ [1, *har_means(x, days)])


@pytest.mark.parametrize("settings", VARIANTS)
def test_kernels_equal_the_plain_twin(settings):
    path = TVHAR(settings).run(DAYS.rv, DAYS.ret)
    forecast, variance, theta = plain_tvhar(
        np.log(DAYS.rv),
        settings.forgetting,
        intercept=settings.form == "intercept",
        falls=100 * np.minimum(DAYS.ret, 0) if settings.leverage else None,
    )
    slopes = 6 if settings.leverage else 3
    assert np.isnan(path.forecast[:22]).all()
    assert_allclose(path.forecast[22:], forecast, rtol=1e-9)
    assert_allclose(path.variance[22:], variance, rtol=1e-8)
    assert_allclose(path.coefficients[22:, :slopes], theta[:, :slopes], atol=1e-8)


def test_lambda_is_chosen_by_the_errors_before_each_day(market_data):
    bpv = paper_sample(market_data, "JPM").bpv
    fixed = np.array([TVHAR(TVHARSettings(forgetting=f)).run(bpv).forecast for f in PAPER_GRID])
    best = np.nancumsum((np.log(bpv) - fixed) ** 2, axis=1).argmin(axis=0)
    chosen = TVHAR(TVHARSettings(choose_forgetting=True)).run(bpv)
    days = np.arange(30, len(bpv))
    assert_array_equal(chosen.forecast[days], fixed[best[days - 1], days])
    assert len(set(chosen.forgetting[days])) > 1
    assert chosen.forgetting[-1] == 0.995  # as in the paper


@pytest.mark.parametrize("settings", VARIANTS)
def test_units_only_shift_the_forecast(settings):
    decimal, percent = (TVHAR(settings).run(DAYS.rv * scale, DAYS.ret) for scale in (1, 1e4))
    assert_allclose(percent.forecast, decimal.forecast + math.log(1e4), atol=1e-8)


@given(st.lists(st.tuples(st.floats(), st.floats()), max_size=40), st.sampled_from(VARIANTS))
def test_no_input_gives_a_number_that_is_not_finite(days, settings):
    model = TVHAR(settings)
    model.run(DAYS.rv[:30], DAYS.ret[:30])
    for measure, ret in days:
        for result in (model.update(measure, ret), *model.horizons()):
            assert msgspec.json.decode(msgspec.json.encode(result), type=type(result)) == result


def test_a_day_without_a_positive_measure_is_left_out():
    holed, whole = TVHAR(), TVHAR()
    holed.run(np.insert(DAYS.rv, [5, 50, 500, 1000], [0, -1, np.nan, np.inf]))
    whole.run(DAYS.rv)
    assert holed.state() == whole.state()


@pytest.mark.parametrize("settings", VARIANTS)
def test_it_survives_forty_flat_years_and_learns_again(settings):
    model = TVHAR(settings)
    flat = model.run(np.full(10_000, 1e-4), np.zeros(10_000))
    assert flat.forecast[-1] == pytest.approx(math.log(1e-4))
    assert 0 < np.linalg.eigvalsh(flat.covariance[-1]).min() <= flat.covariance[-1].max() < 1001
    paths = model.run(DAYS.rv, DAYS.ret), TVHAR(settings).run(DAYS.rv, DAYS.ret)
    after, fresh = (np.mean((p.observed - p.forecast)[500:] ** 2) for p in paths)
    assert after < 1.05 * fresh


def test_horizons_and_responses_are_those_of_the_autoregression():
    model, x = TVHAR(), np.log(DAYS.rv)
    path = model.run(DAYS.rv)
    theta, lags = path.coefficients[-1], np.array([[1], [5], [22]])
    spread = (np.arange(22) < lags) / lags

    def iterated(theta):
        y = x - x.mean()
        for _ in range(22):
            y = np.append(y, theta @ spread @ y[:-23:-1])
        return x.mean() + y[-22:]

    response = sm.tsa.ArmaProcess(np.r_[1, -theta @ spread]).impulse_response(23)
    assert_allclose(model.impulse_response(), response[1:])
    for horizon in model.horizons():
        slope = approx_fprime(theta, iterated, centered=True)[horizon.days - 1]
        noise = path.noise[-1] * (response[: horizon.days] ** 2).sum()
        assert horizon.forecast == pytest.approx(iterated(theta)[horizon.days - 1])
        assert horizon.variance == pytest.approx(noise + slope @ path.covariance[-1] @ slope)
        assert horizon.level == pytest.approx(math.exp(horizon.forecast + horizon.variance / 2))


def test_a_diffuse_prior_gives_no_level_at_any_horizon():
    model = TVHAR()
    model.run(DAYS.rv[:21])
    assert {h.status for h in model.horizons()} == {"warming_up"}
    model.update(1e-2)
    assert {(h.status, h.level) for h in model.horizons()} == {("uncertain", None)}


def test_a_split_is_not_a_fall_but_a_crash_is():
    assert math.isnan(guarded_return(math.log(0.5), 2e-4))
    assert guarded_return(-0.23, 0.01) == -0.23


def test_bad_arguments_are_named():
    with pytest.raises(VolstreamError, match="equal length"):
        TVHAR().run([1.0, 2.0], [0.0])
    with pytest.raises(VolstreamError, match="horizon"):
        TVHAR().horizons((0,))
    with pytest.raises(ValueError, match="lags must rise"):
        TVHARSettings(lags=(1, 22, 5))
