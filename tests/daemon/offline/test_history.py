import numpy as np
import pytest

from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.ticks import DAY, random_walk
from volstream.filters.inputs.daily_series import unchecked_series
from volstream.filters.inputs.ticks import Ticks

SETTINGS = ("calendar=09:30-11:30 America/New_York", *NO_SLOW_MODELS)
LIVE_VARIANCE = 720 * 1e-8


def history(scale=1.0, last="2024-03-01", symbol="A"):
    dates = np.datetime64(last) - np.arange(100)[::-1].astype("timedelta64[D]")
    rv = scale * LIVE_VARIANCE * np.random.default_rng(0).lognormal(0, 0.3, 100)
    return {symbol: unchecked_series(dates, {"rv": rv, "bpv": rv})}


def session(day=0):
    return random_walk(day * DAY + np.arange(0, 7200, 10), seed=day)


def outcome(past, *sessions):
    engine = engine_with(*SETTINGS, history=past)
    reports = of_type(run_to_end(engine, sessions or [session()]), "tvhar_daily")
    return reports[-1]["days"], [notice.code for notice in engine.take_notices()]


@pytest.mark.parametrize(
    ("past", "days", "notices"),
    [
        (history(), 101, []),
        (history(symbol=None), 101, []),
        (history(scale=8), 101, []),
        (history(last="2024-03-13"), 91, []),
        (history(last="2023-01-01"), 101, ["history_stale"]),
        (history(symbol="B"), 1, ["history_unused"]),
        (history(last="2025-01-01"), 1, ["history_unused"]),
        (history(scale=1e4), 1, ["history_refused"]),
        (history(scale=1e-4), 1, ["history_refused"]),
        (history(scale=252), 1, ["history_refused"]),
    ],
)
def test_only_earlier_days_on_the_live_scale_are_used(past, days, notices):
    assert outcome(past) == (days, notices)


def test_wrong_units_are_caught_early_in_the_first_session():
    engine = engine_with(*SETTINGS, history=history(scale=1e4))
    engine.process(session()[:240])
    (notice,) = engine.take_notices()
    assert "history.units" in notice.text


@pytest.mark.parametrize("first", [None, history(scale=1e4)])
def test_a_history_given_at_a_later_start_goes_in_front_of_the_live_days(first):
    before, after = engine_with(*SETTINGS, history=first), engine_with(*SETTINGS, history=history())
    run_to_end(before, [session(0)])
    after.restore("A", before.snapshot("A"))
    warm_all_along = run_to_end(engine_with(*SETTINGS, history=history()), [session(0), session(1)])
    reports = of_type(run_to_end(after, [session(1)]), "tvhar_daily")
    assert reports == of_type(warm_all_along, "tvhar_daily")[1:]


@pytest.mark.parametrize(("overnight", "counted"), [(1.05, True), (0.5, False)])
def test_a_days_return_includes_the_night_unless_that_was_a_split(overnight, counted):
    first, second = session(0), session(1)
    second.rows["price"] *= overnight
    engine = engine_with(*SETTINGS[:1], "cleaning.spike_guard=false")
    engine.process(Ticks.concat([first, second]))
    engine.finish()
    base = first.rows["price"][-1] if counted else second.rows["price"][0]
    learned = engine.take_fits()[-1].series.read().ret[-1]
    assert learned == pytest.approx(np.log(second.rows["price"][-1] / base))


def test_ticks_mostly_outside_the_calendar_are_pointed_out_once():
    engine = engine_with(*SETTINGS)
    engine.process(random_walk(np.arange(0, 20_000, 10)))
    (notice,) = engine.take_notices()
    assert "--calendar 24/7" in notice.text
    assert engine.take_notices() == []
