"""Scheduled events in the engine, on simulated markets whose releases are of a known size."""

from functools import cache
from itertools import chain, islice

import numpy as np
import pytest

from tests.support.engine import NO_SLOW_MODELS, of_type
from volstream.daemon.engine.engine import Engine
from volstream.daemon.offline.warming import learn
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.packing import pack, unpack
from volstream.feeds import Market, Shock, Simulator
from volstream.filters import DailySeries, Ticks
from volstream.filters.core.base import iso_time
from volstream.filters.events import kinds
from volstream.filters.events.agenda import MOST_NAMES
from volstream.filters.inputs.events import FOMC_STATEMENT, NO_EVENTS, Event, Events

HOURS, SESSION_SECONDS, SESSIONS = "10:00-14:00 UTC", 14_400, 40
SETTINGS = load_settings(assignments=[f"calendar={HOURS}", *NO_SLOW_MODELS])
STEADY = Market(slow_sd=0.0, gamma2=0.0, opening=0.0, noise=0.0, tick_rate=0.5)
# Each release adds half a session's variance within five minutes.
AT, BURST_SECONDS, SIZE = 7200, 300, 0.5
RELEASE_DAYS = range(6, SESSIONS, 3)
NAME = "<b>CPI</b> m/m"


def market(symbols="A", days=RELEASE_DAYS, **options):
    multiple = 1 + SIZE * SESSION_SECONDS / BURST_SECONDS
    shocks = [Shock("burst", multiple, day, AT, BURST_SECONDS, "A") for day in days]
    return Simulator(symbols, STEADY, calendar=HOURS, shocks=shocks, **options)


OPENS = [session.open for session in islice(market().sessions(), SESSIONS + 200)]
RELEASES = Events(Event(OPENS[day] + AT, NAME) for day in RELEASE_DAYS)
LAST = OPENS[RELEASE_DAYS[-1]] + AT


@cache
def ticks(sessions=SESSIONS):
    return Ticks.concat(list(market().ticks(sessions)))


def before(second, whole=None):
    whole = ticks() if whole is None else whole
    return whole[whole.rows["time"] < second * 10**9]


@cache
def messages(events=RELEASES, sessions=SESSIONS):
    engine = Engine(SETTINGS, events=events)
    return engine.process(ticks(sessions)) + engine.finish()


def at(second, kind="forecast", run=None):
    (found,) = of_type([m for m in run or messages() if m.time == second], kind)
    return found


def variance(horizon):
    """In ordinary sessions."""
    return horizon["level"] * horizon["seconds"] / SESSION_SECONDS / STEADY.theta


@pytest.mark.parametrize("name", ["5m", "30m", "2h", "close"])
def test_a_span_names_its_event_and_holds_its_variance(name):
    holding = at(LAST)["horizons"][name]
    assert (holding["status"], holding["events"]) == ("ok", [NAME])
    ordinary = holding["seconds"] / SESSION_SECONDS
    assert variance(holding) == pytest.approx(ordinary + SIZE, rel=0.35)
    deviation = np.sqrt((ordinary + SIZE) * STEADY.theta)
    assert 2.3 < holding["move_upper"] / deviation < 4
    assert at(LAST + 100)["horizons"][name]["events"] == []


def test_a_span_that_ends_at_the_event_does_not_hold_it():
    short, long = (at(LAST - 300)["horizons"][name] for name in ("5m", "30m"))
    assert (short["events"], long["events"]) == ([], [NAME])
    assert short["level"] == pytest.approx(STEADY.theta, rel=0.15)


def test_the_next_block_today_and_tomorrow_allow_for_it():
    eve, opening = OPENS[RELEASE_DAYS[-1] - 1], OPENS[RELEASE_DAYS[-1]]
    assert at(LAST, "tvhar")["intraday"]["level"] > 10 * STEADY.theta
    for second, day in (
        (eve + 3000, "tomorrow"),
        (eve + SESSION_SECONDS, "tomorrow"),
        (opening + 3000, "today"),
    ):
        own = at(second)[day]
        assert (own["status"], own["events"]) == ("ok", [NAME])
        assert own["level"] == pytest.approx((1 + SIZE) * STEADY.theta, rel=0.2)
    plain = at(OPENS[RELEASE_DAYS[-1] - 2] + 3000)["tomorrow"]
    assert (plain["events"], plain["level"]) == ([], pytest.approx(STEADY.theta, rel=0.15))


def test_at_the_close_every_message_has_the_same_tomorrow():
    close = OPENS[RELEASE_DAYS[-1] - 1] + SESSION_SECONDS
    level = at(close)["tomorrow"]["level"]
    assert at(close, "tvhar")["ensemble"]["level"] == level
    assert at(close, "tvhar_daily")["ensemble_horizons"][0]["level"] == pytest.approx(level)
    assert at(close)["horizons"]["close"]["level"] == pytest.approx(level, rel=0.05)
    after = at(OPENS[RELEASE_DAYS[-1]] + SESSION_SECONDS, "tvhar_daily")
    assert after["ensemble_expected"]["level"] == pytest.approx(level)


def test_a_new_kind_of_high_impact_makes_its_spans_uncertain():
    first, second = (OPENS[day] + AT for day in RELEASE_DAYS[:2])
    outlook = at(first - 600)
    assert outlook["horizons"]["5m"]["status"] == "ok"
    for own in (outlook["horizons"]["30m"], outlook["today"]):
        assert own["status"] == "uncertain"
        assert NAME in own["reason"]
    assert outlook["horizons"]["30m"]["level"] > 1.1 * outlook["horizons"]["5m"]["level"]
    assert at(second - 600)["horizons"]["30m"]["status"] == "ok"


def test_an_event_is_taken_for_no_new_level_or_pattern():
    def levels(run):
        later = at(LAST + 1800, run=run)["horizons"]["30m"]["level"]
        same_hour = at(OPENS[RELEASE_DAYS[-1] - 1] + AT, run=run)["horizons"]["5m"]["level"]
        next_day = at(LAST - AT + SESSION_SECONDS, run=run)["tomorrow"]["level"]
        return np.array([later, same_hour, next_day]) / STEADY.theta

    assert levels(messages()) == pytest.approx(1, abs=0.2)
    assert levels(messages(NO_EVENTS)).max() > 1.3


def test_alerts_still_fire_and_name_the_event():
    alerts = [a for a in of_type(messages(), "alert") if a["kind"] == "vol_burst"]
    firing = [alert for alert in alerts if alert["state"] == "firing"]
    assert [a["time"] for a in firing] == [iso_time(event.time + 100) for event in RELEASES]
    assert all(alert["events"] == [NAME] for alert in alerts)
    assert firing[-1]["message"].endswith(f"Scheduled: {NAME}.")


def test_the_events_message_has_what_passed_and_what_comes():
    (passed,) = at(LAST + 100, "events")["passed"]
    assert (passed["time"], passed["name"], passed["in_session"]) == (iso_time(LAST), NAME, True)
    assert passed["seen"] == len(RELEASES) - 1
    assert passed["share"] == pytest.approx(SIZE, rel=0.4)
    assert passed["move"] == pytest.approx(np.sqrt(passed["share"] * STEADY.theta), rel=0.1)
    first = of_type(messages(), "events")[0]
    assert (first["status"], first["time"]) == ("warming_up", iso_time(OPENS[0] + 100))
    assert [own["time"] for own in first["upcoming"]] == [iso_time(e.time) for e in RELEASES][:10]
    assert len(of_type(messages(), "events")) == 1 + SESSIONS + len(RELEASES)
    assert not of_type(messages(NO_EVENTS), "events")


def test_each_symbol_learns_for_itself_and_heeds_only_its_own():
    own = Event(LAST + 3600, "Earnings", symbol="B")
    engine = Engine(SETTINGS, events=Events([*RELEASES, own]))
    both = engine.process(Ticks.concat(list(market(["A", "B"]).ticks(SESSIONS)))) + engine.finish()
    assert [m for m in both if m.symbol == "A"] == messages()
    other = at(LAST, run=[m for m in both if m.symbol == "B"])["horizons"]
    assert other["2h"]["events"] == [NAME, "Earnings"]
    assert other["30m"]["level"] == pytest.approx(STEADY.theta, rel=0.2)


def with_gaps(days, size):
    shifted = Ticks(ticks().symbols, ticks().rows.copy())
    for turn, day in enumerate(days):
        shifted.rows["price"][shifted.rows["time"] >= OPENS[day] * 10**9] *= np.exp(
            (-1) ** turn * size
        )
    return shifted


def test_an_event_outside_the_session_widens_the_gap_and_no_other():
    days, size = range(8, SESSIONS, 3), 0.04
    earnings = [Event(OPENS[day] - 7200, "Earnings", symbol="A") for day in days]
    run = Engine(SETTINGS, events=Events([*RELEASES, *earnings])).process(with_gaps(days, size))
    holding, plain = (
        at(OPENS[day - 1] + SESSION_SECONDS - 100, run=run)["horizons"]["5m"] for day in (38, 37)
    )
    assert (holding["status"], holding["events"], plain["events"]) == ("ok", ["Earnings"], [])
    assert 2.5 * size < holding["move_upper"] < 4 * size
    assert plain["move_upper"] < size / 2
    (passed,) = at(OPENS[38] + 100, "events", run)["passed"]
    assert (passed["in_session"], passed["move"]) == (False, pytest.approx(size, rel=0.2))


def test_an_event_in_a_lunch_break_widens_the_range_across_it():
    tokyo = Simulator("A", STEADY, calendar="XTKS")
    *_, last = islice(tokyo.sessions(), 5)
    lunch, settings = last.spans[0][1], load_settings(assignments=["calendar=XTKS"])

    def across(events):
        run = Engine(settings, events=events).process(Ticks.concat(list(tokyo.ticks(5))))
        return at(lunch, run=run)["horizons"]["5m"]

    holding = across(Events([Event(lunch + 600, "Earnings", symbol="A")]))
    assert holding["events"] == ["Earnings"]
    assert holding["move_upper"] > 5 * across(NO_EVENTS)["move_upper"]


def test_batches_and_restarts_change_nothing():
    days = 10
    events = Events(
        [*RELEASES, Event(OPENS[8] - 60, "Night"), Event(OPENS[9] + AT + 250, "Soon after", "low")]
    )
    engine, got, whole = Engine(SETTINGS, events=events), [], ticks(days)
    cuts = np.sort(np.random.default_rng(0).integers(len(whole) // 2, len(whole), 150)).tolist()
    for start, end in zip([0, *cuts], [*cuts, len(whole)], strict=True):
        got += engine.process(whole[start:end])
        stored, engine = pack(engine.snapshot("A")), Engine(SETTINGS, events=events)
        engine.restore("A", unpack(stored))
    assert got + engine.finish() == messages(events, days)


def changed_at(second, first, then):
    engine = Engine(SETTINGS, events=first)
    early = before(second)
    run = engine.process(early)
    engine.events = then
    return run + engine.process(ticks()[len(early) :]) + engine.finish()


def test_a_moved_event_is_replaced():
    moved = Events([*list(RELEASES)[:-1], Event(LAST + 3600, NAME)])
    run = changed_at(LAST - 1250, RELEASES, moved)
    assert at(LAST - 1300, run=run)["horizons"]["30m"]["events"] == [NAME]
    assert at(LAST - 1200, run=run)["horizons"]["30m"]["events"] == []
    assert at(LAST - 1200, "events", run)["upcoming"][0]["time"] == iso_time(LAST + 3600)


def test_an_event_added_after_its_time_is_only_named():
    run = changed_at(LAST + 250, NO_EVENTS, RELEASES)

    def numbers(own):
        return [m["horizons"]["30m"] for m in of_type(own, "forecast")]

    assert numbers(run) == numbers(messages(NO_EVENTS))


def test_a_history_of_ticks_teaches_the_kinds():
    opening = OPENS[RELEASE_DAYS[-1]]
    past = before(opening)
    history = learn([past], SETTINGS, {}, RELEASES).history
    run = Engine(SETTINGS, history, events=RELEASES).process(ticks()[len(past) :])
    warm, live = (at(LAST, run=own)["horizons"]["30m"] for own in (run, messages()))
    assert (warm["status"], warm["level"]) == ("ok", pytest.approx(live["level"], rel=0.05))
    assert at(opening + 100, "events", run)["upcoming"][0]["seen"] == len(RELEASES) - 1


@pytest.mark.parametrize(("added", "gap"), [(0.0, 0.0), (3.0, 20.0)])
def test_a_history_of_days_teaches_the_largest_kinds(added, gap):
    sessions = list(islice(market().sessions(), 240))
    fomc, earnings = np.arange(240) % 10 == 0, np.arange(240) % 20 == 5
    rv = STEADY.theta * (1 + added * fomc) * np.random.default_rng(0).lognormal(0, 0.3, 240)
    returns = np.sqrt(rv + gap * STEADY.theta * earnings)
    days = DailySeries.of([session.date for session in sessions], rv=rv, ret=returns)
    events = Events(
        chain(
            (Event(OPENS[day] + AT, FOMC_STATEMENT) for day in np.flatnonzero(fomc).tolist()),
            (Event(OPENS[day] - 60, "Q", symbol="A") for day in np.flatnonzero(earnings).tolist()),
        )
    )
    live = Simulator("A", STEADY, calendar=HOURS, start=sessions[218].date)
    engine = Engine(SETTINGS, {"A": days}, events=events)
    run = engine.process(Ticks.concat(list(live.ticks(1)))) + engine.finish()
    statement, report, *_ = of_type(run, "events")[-1]["upcoming"]
    assert (statement["seen"], statement["share"]) == (
        22,
        pytest.approx(added, abs=0.25 + added / 4),
    )
    if gap:
        assert (report["seen"], report["share"]) == (11, pytest.approx(gap, rel=0.3))
    else:  # such returns may well leave out the night
        assert report["seen"] == 0


def test_a_flood_of_kinds_is_bounded():
    names = (f"Event {letter}{number}x" for number in range(10**6) for letter in "ab")
    times = (OPENS[day] + second for day in range(2, 6) for second in range(0, SESSION_SECONDS, 40))
    engine = Engine(
        SETTINGS, events=Events(Event(t, n, "low") for t, n in zip(times, names, strict=False))
    )
    run = engine.process(ticks(7))
    assert len(at(OPENS[4] + 100, run=run)["today"]["events"]) == MOST_NAMES
    stored = engine.snapshot("A")["models"]["intraday"]["events"]
    assert len(stored["kinds_list"]["key"]) == kinds.MOST_KINDS
    assert at(OPENS[5] + 100, run=run)["horizons"]["2h"]["level"] == pytest.approx(
        STEADY.theta, rel=0.2
    )


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        (
            "Gross Domestic Product, 3rd Quarter 2025",
            "Gross Domestic Product, 4th Quarter 2026",
            True,
        ),
        ("Consumer price inflation, UK: May 2026", "consumer price inflation, UK: June 2026", True),
        ("10-y Bond Auction", "30-y Bond Auction", False),
        ("GDP (Advance Estimate)", "GDP (Second Estimate)", False),
        ("2025", "2026", False),
    ],
)
def test_a_kind_ignores_the_period_in_a_title(one, other, alike):
    assert (Event(0, one).kind == Event(0, other).kind) == alike
    assert Event(0, one, currency="USD").kind != Event(0, one, currency="EUR").kind
