"""Small files with one bad price each, from the reader to the published messages."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.daemon.offline.test_history import history, outcome
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.ticks import random_walk
from volstream.feeds import FileOptions, read_daily, read_ticks

CASES = Path(__file__).parents[2] / "cases"


def replayed(name, **options):
    """The last day, the alerts, and the rows left out by reason."""
    bad = []
    ticks = read_ticks(CASES / name, FileOptions(**options), on_bad_row=bad.append)
    messages = run_to_end(engine_with(*NO_SLOW_MODELS), ticks)
    left_out = {row.reason: row.rows for row in bad}
    return of_type(messages, "daily")[-1], of_type(messages, "alert"), left_out


def test_a_stale_first_tick():
    day, _, _ = replayed("stale-first-tick.csv")
    assert (day["rv"], day["open"]) == (pytest.approx(7.75e-5, rel=1e-3), 496.56)


def test_contingent_prints():
    day, alerts, left_out = replayed("contingent-prints.csv")
    rows = pd.read_csv(CASES / "contingent-prints.csv").query("conditions.isna()")
    closes = rows.price.groupby(rows.sip_timestamp // (300 * 10**9)).last()
    returns = np.diff(np.log([rows.price[0], *closes]))
    assert day["rv"] == pytest.approx(returns @ returns)
    assert (alerts, left_out) == ([], {"sale_condition": 4})


def test_stub_quotes():
    day, alerts, left_out = replayed("stub-quotes.csv")
    assert day["low"] > 98
    assert (alerts, left_out) == ([], {"bad_spread": 5})


def test_a_bar_that_stood_five_minutes_is_no_spike():
    day, _, _ = replayed("bars-guard.csv", symbol="ZZZ", timezone="America/New_York")
    assert day["rv"] == pytest.approx(1.335e-4, rel=1e-3)


def test_a_hundredfold_high_costs_only_its_own_range():
    bad = []
    ranges = read_daily(CASES / "high-100x.csv", on_bad_row=bad.append)[None].log_range
    clean = read_daily(CASES / "high-100x.clean.csv")[None].log_range
    assert [(row.line, row.reason) for row in bad] == [(302, "bad_value")]
    assert np.flatnonzero(ranges != clean).tolist() == [300]
    assert np.isnan(ranges[300])


@pytest.mark.parametrize("factor", [1.05, 100])
@pytest.mark.parametrize("second_tick", [10, 150])
def test_a_wrong_first_tick_does_not_get_a_good_history_refused(factor, second_tick):
    ticks = random_walk(np.r_[0, np.arange(second_tick, 7200, 10)])
    ticks.rows["price"][0] *= factor
    assert outcome(history(), ticks) == (101, [])
