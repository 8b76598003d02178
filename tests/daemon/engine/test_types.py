"""An engine that makes only some types of message."""

from functools import cache

import pytest

from tests.support.engine import history_of, run_to_end
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.models import PAYLOADS, Plan
from volstream.daemon.settings.load import load_settings
from volstream.feeds import Market, Shock, Simulator
from volstream.feeds.calendars.fomc import fomc_events
from volstream.filters import Ticks, VolstreamError

CALENDAR = "10:00-11:30 UTC"
SETTINGS = load_settings(assignments=[f"calendar={CALENDAR}"])


@cache
def market():
    """A history of two sessions' ticks, and a third session with a jump."""
    shocks = [Shock("jump", 0.02, 2, 2000)]
    simulator = Simulator("A", Market(tick_rate=1), calendar=CALENDAR, shocks=shocks)
    ticks = Ticks.concat(list(simulator.ticks(3)))
    days = ticks.rows["time"] // (86_400 * 10**9)
    before = int((days < days[-1]).sum())
    return history_of([ticks[:before]], SETTINGS), ticks[before:]


@cache
def messages(types):
    history, ticks = market()
    return run_to_end(Engine(SETTINGS, history, events=fomc_events(), types=types), [ticks])


@pytest.mark.parametrize("types", [*PAYLOADS, "forecast,bar"])
def test_the_messages_are_those_of_a_full_run(types):
    expected = [message for message in messages(None) if message.type in types.split(",")]
    assert expected
    assert messages(types) == expected


def test_only_the_models_that_are_needed_run():
    def names(types):
        plan = Plan.of(types)
        return [spec.name for spec in plan.running + plan.fitted]

    assert names(["bar"]) == ["heston", "bar"]
    assert names(["range_sv"]) == ["intraday", "history", "range_sv"]


@pytest.mark.parametrize("types", [["bars"], "bar,alerts", [], "", [["bar"]], 3])
def test_a_wrong_type_is_refused_with_the_right_ones(types):
    with pytest.raises(VolstreamError, match="the types are bar, daily"):
        Engine(types=types)
