"""Days that are taken out or corrected, in the engine."""

import numpy as np
import pytest

from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.ticks import DAY, random_walk
from volstream.filters import DailySeries
from volstream.filters.history.revisions import correction_from, revised

SETTINGS = "calendar=14:30-15:30 UTC Mon-Sun", *NO_SLOW_MODELS
BAD = "2024-03-05"


def past(count=300, wrong=1.0):
    rng = np.random.default_rng(0)
    rv = 2e-5 * np.exp(rng.normal(0, 0.4, 300))
    ret = rng.normal(0, rv**0.5)
    rv[-2] *= wrong
    dates = np.datetime64("2024-03-03") - np.arange(300)[::-1].astype("timedelta64[D]")
    return DailySeries.of(dates, rv=rv, ret=ret)[-count:]


def session(day, scale=1.0):
    return random_walk(day * DAY + np.arange(0, 3600, 2), day, step=1e-4 * scale)


def figures(messages):
    daily, risk = of_type(messages, "tvhar_daily")[-1], of_type(messages, "risk")[-1]
    return [daily["days"], daily["ensemble_horizons"][0]["level"], risk["days"]]


@pytest.mark.parametrize("rows_before", [900, 1800], ids=["while it is open", "after its close"])
def test_a_corrected_day_gives_the_forecast_of_a_sound_one(rows_before):
    sound, harmed, mended = (engine_with(*SETTINGS, history={"A": past()}) for _ in range(3))
    expected = figures(run_to_end(sound, map(session, range(4))))
    days = [session(0), session(1, 4), session(2), session(3)]
    assert figures(run_to_end(harmed, days))[1] > 1.3 * expected[1]
    mended.process(days[0])
    mended.process(days[1][:rows_before])
    if rows_before == len(days[1]):
        mended.finish()
    mended.revise("A", BAD, correction_from(sound._days("A").read(), BAD))
    mended.restore("A", mended.snapshot("A"))
    assert figures(run_to_end(mended, [days[1][rows_before:], *days[2:]])) == pytest.approx(
        expected
    )


def test_an_excluded_day_stays_out_of_a_later_history():
    engine = engine_with(*SETTINGS, history={"A": past(100)})
    run_to_end(engine, [session(0)])
    engine.revise("A", "2024-03-01", {})
    later = engine_with(*SETTINGS, history={"A": past()})
    later.restore("A", engine.snapshot("A"))
    run_to_end(later, [session(1)])
    days = later._days("A").read()
    assert len(days) == 301
    assert np.datetime64("2024-03-01") not in days.date


@pytest.mark.parametrize(
    ("offered", "said"),
    [
        (past(), None),
        (past(50), None),
        (past(wrong=9), "a corrected history"),
        (past()[np.arange(300) != 200], "a corrected history"),
        (past(50, wrong=9), "contradicts 1 of the days that were learned, the last on 2024-03-02"),
        (past().followed_by(DailySeries.of(["2024-03-04"], rv=1e-6)), "the last on 2024-03-04"),
    ],
)
def test_a_history_that_differs_is_never_passed_over_in_silence(offered, said):
    engine = engine_with(*SETTINGS, history={"A": past()})
    run_to_end(engine, [session(0)])
    later = engine_with(*SETTINGS, history={"A": offered})
    later.restore("A", engine.snapshot("A"))
    run_to_end(later, [session(1)])
    assert [said in notice.text for notice in later.take_notices()] == [True] * bool(said)


def test_the_return_that_starts_from_a_revised_close_goes_too():
    days = revised(past(4), {"2024-03-01": {}})
    assert np.isnan(days.ret).tolist() == [False, True, False]
    assert revised(days, {"2024-03-01": {}}) is days
