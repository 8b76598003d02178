"""The annual Heston estimates in the engine, and when the slow fits fall due."""

import datetime as dt
from itertools import pairwise

import msgspec
import numpy as np
import pytest

from tests.daemon.engine.test_bars import bars_of, walk
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.heston import Annual, heston_days
from volstream.daemon.store.packing import pack, unpack
from volstream.feeds import Market, Shock, Simulator
from volstream.filters import AnnualHeston, DailySeries, Ticks

(_PAST,), _ = heston_days(Annual(10, 0.02, 0.5, -0.6, 26), 600, 1, seed=1)


def past(last="2023-12-29"):
    dates = np.busday_offset(last, np.arange(1 - len(_PAST), 1))
    return DailySeries.of(dates, rv=_PAST.rv, ret=_PAST.ret)


def ticks(sessions, *shocks, start=dt.date(2024, 1, 2)):
    market = Simulator("SIM", Market(tick_rate=0.3), start=start, shocks=shocks, seed=2)
    return Ticks.concat(list(market.ticks(sessions)))


def annuals(batches, days=None):
    engine = engine_with(*NO_SLOW_MODELS, history={None: days or past()})
    messages = run_to_end(engine, batches)
    return [own["annual"] for own in of_type(messages, "heston")], messages


def test_v0_moves_at_each_block_and_a_close_gives_the_librarys_fit():
    found, messages = annuals([ticks(2)])
    assert {own["status"] for own in found} == {"ok"}
    assert all(one["v0"] != next_one["v0"] for one, next_one in pairwise(found))
    changes = [n + 1 for n, (a, b) in enumerate(pairwise(found)) if a["kappa"] != b["kappa"]]
    assert changes == [233, 467]

    first, _ = of_type(messages, "daily")
    ret = np.log(first["close"] / first["open"])  # there is no close before it
    today = DailySeries.of([first["session"]], rv=first["rv"], ret=ret)
    fit = AnnualHeston().fit(past().followed_by(today))
    assert found[233] == pytest.approx(msgspec.structs.asdict(fit))
    assert found[232]["v0"] == pytest.approx(found[233]["v0"], rel=0.25)


def test_v0_follows_a_storm_within_the_session():
    calm, _ = annuals([ticks(1)])
    storm, _ = annuals([ticks(1, Shock("burst", 25, 0, 10_000, 3600))])
    assert storm[99] == calm[99]
    assert storm[136]["v0"] > 2 * calm[136]["v0"]


def test_in_an_outage_v0_stands_still_and_says_so():
    rows = ticks(1)
    seconds = (rows.rows["time"] - rows.rows["time"][0]) / 1e9
    found, _ = annuals([rows[(seconds < 5000) | (seconds > 9000)]])
    assert {(own["status"], own["v0"]) for own in found[60:88]} == {("uncertain", found[60]["v0"])}
    assert found[100]["status"] == "ok"


def test_an_old_history_is_uncertain_until_a_day_is_learned():
    found, _ = annuals([ticks(1)], past("2023-06-30"))
    assert found[0]["reason"] == "the last day that was learned is 186 days old"
    assert found[-1]["status"] == "ok"


def test_bars_give_them_too():
    messages = run_to_end(engine_with(history={None: past()}), [bars_of(walk(1), 60)])
    newest = of_type(messages, "heston")[30]
    assert (newest["status"], newest["annual"]["days"]) == ("unsupported", 600)
    assert newest["annual"]["v0"] > 0


@pytest.mark.parametrize("is_older", [False, True])
def test_a_restart_goes_on_and_state_without_them_fits_its_days(is_older):
    rows, before, after = ticks(1), engine_with(history={None: past()}), engine_with()
    before.process(rows[:3000])
    stored = unpack(pack(before.snapshot("SIM")))
    if is_older:
        del stored["models"]["annual_heston"]
    after.restore("SIM", stored)
    expected, found = (
        [own["annual"] for own in of_type(run_to_end(engine, [rows[3000:]]), "heston")]
        for engine in (before, after)
    )
    assert (found == expected) != is_older
    assert (found[0]["kappa"], found[-1]) == (expected[0]["kappa"], expected[-1])


@pytest.mark.parametrize(
    ("refit", "days", "due"),
    [("monthly", 600, ["01-30", "02-01"]), ("daily", 600, None), ("monthly", 100, None)],
)
def test_the_inverse_gamma_model_is_refitted_monthly_once_it_has_a_fit(refit, days, due):
    engine = engine_with(f"inverse_gamma.refit={refit}", history={None: past("2024-01-29")[-days:]})
    messages = run_to_end(engine, [ticks(4, start=dt.date(2024, 1, 30))])
    fits = of_type(messages, "inverse_gamma")
    assert [own["session"][5:] for own in fits] == (due or ["01-30", "01-31", "02-01", "02-02"])
    assert ("about 80,000 days" in fits[0]["reason"]) == (days > 500)
