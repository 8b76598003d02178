import math
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal, assert_equal
from scipy.stats import norm

from benchmarks.daily_speed import simulated_days
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.tvhar.forecaster import DailyForecaster, least_squares_har
from volstream.filters.tvhar.settings import TVHARSettings

DAYS = simulated_days()[:300]
DATES = ("2021-02-24", "2021-02-25")
SETTINGS = st.builds(
    TVHARSettings,
    measure=st.sampled_from(["rv", "bpv"]),
    form=st.sampled_from(["centred", "intercept"]),
    leverage=st.booleans(),
    choose_forgetting=st.booleans(),
    lags=st.sampled_from([(1, 5, 22), (1, 7, 30)]),
)
CUTS = st.integers(0, len(DAYS) - 1)


def warmed(days, settings=TVHARSettings()):
    model = DailyForecaster(settings)
    model.warm(days)
    return model


def answers(model):
    return model.state(*DATES), model.ensemble(*DATES), model.report(*DATES)


def preview_of(model, *day):
    return model._named(model._filter.preview(*day))


def learn(model, day):
    model.warm(DAYS[day : day + 1])


@given(SETTINGS, CUTS)
def test_day_by_day_equals_all_at_once(settings, cut):
    model, end = warmed(DAYS[:cut], settings), min(cut + 25, len(DAYS))
    for day in range(cut, end):
        answers(model)  # what is remembered between closes must not outlive one
        learn(model, day)
    assert answers(model) == answers(warmed(DAYS[:end], settings))


@given(SETTINGS, CUTS)
def test_a_restored_model_carries_on_identically(settings, cut):
    original, restored = warmed(DAYS[:cut], settings), warmed(DAYS[100:150], settings)
    snapshot, before = original.snapshot(), answers(original)
    original.warm(DAYS[cut:])
    answers(restored)
    restored.restore(snapshot)
    assert answers(restored) == before
    restored.warm(DAYS[cut:])
    assert answers(restored) == answers(original)


@given(SETTINGS, CUTS)
def test_a_forecast_knows_nothing_of_its_own_day_or_later(settings, cut):
    scale = np.where(np.arange(len(DAYS)) < cut, 1.0, 7.0)
    other = replace(DAYS, rv=DAYS.rv * scale, bpv=DAYS.bpv / scale, ret=DAYS.ret - (scale > 1) / 50)
    paths = (DailyForecaster(settings).warm(days) for days in (DAYS, other))
    for real, changed in zip(*paths, strict=True):
        assert_array_equal(real.forecast[: cut + 1], changed.forecast[: cut + 1])
        assert_array_equal(real.variance[: cut + 1], changed.variance[: cut + 1])
        assert real.observed[cut] != changed.observed[cut]


@given(SETTINGS, CUTS)
def test_a_preview_changes_nothing_and_meets_the_close(settings, cut):
    model = warmed(DAYS[:cut], settings)
    before = model.snapshot()
    preview = preview_of(model, getattr(DAYS, settings.measure)[cut], DAYS.ret[cut], *DATES)
    assert_equal(model.snapshot(), before)
    learn(model, cut)
    assert preview == msgspec.structs.replace(model.state(*DATES), provisional=True)


def test_what_was_published_is_what_is_scored():
    model, tomorrow = warmed(DAYS[:200]), str(DAYS.date[200])
    state, ensemble = model.state(None, tomorrow), model.ensemble(None, tomorrow)
    learn(model, 200)
    report = model.report(*DATES)
    assert (report.expected.forecast, report.expected.upper) == (state.forecast, state.upper)
    assert report.ensemble_expected.level == ensemble.level
    assert report.observed == math.log(DAYS.rv[200])


def test_scores_equal_their_definitions():
    model = DailyForecaster()
    paths, x = model.warm(DAYS), np.log(DAYS.rv)
    scores = model.report(*DATES).scores
    assert scores.days == len(DAYS) - 44
    for path, score in zip(paths, (scores.tvhar, scores.ensemble), strict=True):
        law = norm(path.forecast[44:], np.sqrt(path.variance[44:]))
        ratio = DAYS.rv[44:] / np.exp(law.mean() + law.var() / 2)
        assert score.mse == pytest.approx(np.mean((x[44:] - law.mean()) ** 2))
        assert score.qlike == pytest.approx(np.mean(ratio - np.log(ratio) - 1))
        assert score.coverage == np.mean(abs(law.cdf(x[44:]) - 0.5) <= 0.475)
        assert score.log_likelihood == pytest.approx(law.logpdf(x[44:]).sum())
    constant = least_squares_har().run(DAYS.rv).forecast
    assert scores.constant_har.mse == pytest.approx(np.mean((x - constant)[44:] ** 2))
    assert scores.random_walk.mse == pytest.approx(np.mean(np.diff(x)[43:] ** 2))


def test_a_cold_model_says_why_it_has_no_numbers():
    state, ensemble, report = answers(warmed(DAYS[:21]))
    for result in (state, ensemble, report):
        assert result.status == "warming_up"
        assert "22" in result.reason
    assert {state.forecast, ensemble.forecast, report.scores, report.persistence} == {None}


@given(st.lists(st.tuples(st.floats(), st.floats(), st.floats()), max_size=30), SETTINGS)
def test_no_input_gives_a_number_that_is_not_finite(days, settings):
    model = warmed(DAYS[:50], settings)
    for rv, bpv, ret in days:
        preview = preview_of(model, rv, ret, *DATES)
        model.warm(DailySeries.of(DATES[:1], rv=rv, bpv=bpv, ret=ret))
        for result in (preview, model.ensemble(*DATES), model.report(*DATES)):
            assert msgspec.json.decode(msgspec.json.encode(result), type=type(result)) == result


def test_a_forecast_of_the_first_weeks_that_is_very_wide_is_not_ok():
    crisis = replace(DAYS, rv=DAYS.rv * np.where(np.isin(np.arange(len(DAYS)), [23, 24]), 10, 1))
    states = [warmed(crisis[:days]).state(*DATES) for days in range(22, 60)]
    assert any(state.status == "uncertain" and state.level for state in states)
    assert all(
        state.upper_annualized < 16 * state.lower_annualized for state in states if not state.reason
    )
