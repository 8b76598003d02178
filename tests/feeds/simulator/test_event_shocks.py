from dataclasses import replace

import numpy as np
import pytest

from tests.feeds.simulator.test_simulator import FLAT, PURE, SHORT_DAY, returns_of, rows_of
from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS


def test_an_event_adds_its_size_in_sessions_as_a_jump_and_a_fading_wave():
    # The daily factor is on, and the opening pattern must not scale the event.
    market = replace(FLAT, slow_sd=0.7, leverage=0, opening=3)
    options = {"calendar": "10:00-11:30 UTC"}
    plain = returns_of(market, 600, **options) ** 2
    shocked = returns_of(market, 600, shocks=[Shock("event", 2, None, 600)], **options) ** 2
    added = ((shocked - plain) / plain.sum(axis=1, keepdims=True)).mean(axis=0)
    assert added[:600] == pytest.approx(0, abs=1e-6)
    assert added[600] == pytest.approx(0.6, rel=0.18)  # three standard errors
    assert added[601:].sum() == pytest.approx(1.4, rel=0.02)
    assert added[1200:].sum() == pytest.approx(1.4 / np.e, rel=0.02)


def test_an_event_moves_no_other_draw():
    first, second = Shock("event", 1, 0, 900), Shock("event", 1, 2, 900)
    plain, one, both = (
        returns_of(PURE, 3, calendar=SHORT_DAY, shocks=shocks)
        for shocks in ([], [second], [first, second])
    )
    assert both[1:] == pytest.approx(one[1:], abs=1e-7)
    assert both[1] == pytest.approx(plain[1], abs=1e-7)
    assert np.corrcoef(both[0, 901:], plain[0, 901:])[0, 1] > 0.98


def test_each_symbol_has_its_own_jump_whatever_the_chunks():
    options = {"calendar": SHORT_DAY, "shocks": [Shock("event", 100, None, 700)]}
    alone = rows_of(Simulator("B", PURE, **options), 1)["price"]
    rows = rows_of(Simulator(["A", "B"], PURE, **options), 1, chunk_seconds=97)
    other, together = (rows["price"][rows["code"] == code] for code in (0, 1))
    np.testing.assert_array_equal(alone, together)
    assert abs(other[700] / other[699] - alone[700] / alone[699]) > 0.005


@pytest.mark.parametrize(
    ("calendar", "start", "second", "times"),
    [
        # The 3rd is a half day.
        ("XNYS", "2024-07-02", 16_200, ["2024-07-02T18:00:00Z", "2024-07-05T18:00:00Z"]),
        ("XHKG", "2024-01-02", 9060, [f"2024-01-0{day}T05:01:00Z" for day in (2, 3, 4)]),  # lunch
    ],
)
def test_the_calendar_has_the_times_at_which_prices_react(calendar, start, second, times):
    shocks = [Shock("event", 1, None, second), Shock("burst", 2, None, 5)]
    simulator = Simulator("A", FLAT, calendar=calendar, start=start, shocks=shocks)
    assert [iso_time(event.time) for event in simulator.events(3)] == times
    rows = rows_of(simulator, 3)
    plain = rows_of(Simulator("A", FLAT, calendar=calendar, start=start, shocks=shocks[1:]), 3)
    differs = np.abs(np.diff(np.log(rows["price"] / plain["price"]))) > 1e-7
    seconds = rows["time"][1:][differs] // NANOSECONDS
    onsets = seconds[np.diff(seconds, prepend=0) > 3600]
    assert [*map(iso_time, onsets.tolist())] == times


def test_the_calendar_keeps_an_events_name_symbol_and_session():
    shocks = [Shock("event", 1, 1, 0, symbol="B", name="Earnings"), Shock("event", 1, 2, 0)]
    simulator = Simulator(["A", "B"], Market(), shocks=shocks)
    found = [(iso_time(e.time), e.name, e.symbol) for e in simulator.events(3)]
    assert found == [
        ("2024-01-03T14:30:00Z", "Earnings", "B"),
        ("2024-01-04T14:30:00Z", "Simulated release", ""),
    ]
    assert not simulator.events(1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Shock("event", -1, 0, 0), "size of an event"),
        (lambda: Shock("event", 1, 0, 0, 600), "takes no seconds"),
        (lambda: Shock("event", 1, 0, 0, name=" "), "1 to 200"),
        (lambda: Shock("event", 1, 0, 0, name="a\nb"), "plain characters"),
        (lambda: Shock("jump", 0.1, 0, 0, name="CPI"), "only an event"),
        (lambda: Simulator().events(None), "number of sessions"),
    ],
)
def test_a_bad_event_is_refused(make, cause):
    with pytest.raises(VolstreamError, match=cause):
        make()
