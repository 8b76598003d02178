from functools import cache

import msgspec
import numpy as np
import pandas as pd
import pytest

from tests.support.batch import sessions_in_new_york
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from volstream.daemon.engine.models import PAYLOADS
from volstream.feeds.files.daily import read_daily
from volstream.feeds.files.ticks import read_ticks
from volstream.filters.inputs.ticks import Ticks


@pytest.fixture(scope="module")
def replay(market_data):
    @cache
    def run(name, *assignments):
        (path,) = market_data.glob(f"ticks/{name}*")
        calendar = "calendar=FX" if "eurusd" in name else "calendar=XNYS"
        return run_to_end(engine_with(calendar, *assignments), read_ticks([path]))

    return run


def test_spy_gives_the_reference_values(replay):
    messages = replay("spy", "cleaning.spike_guard=false", "blocks.denoise=false")
    bars, days = of_type(messages, "bar"), of_type(messages, "daily")
    assert (len(bars), len(days)) == (1170, 5)
    assert (bars[0]["session"], bars[0]["time"]) == ("2013-10-07", "2013-10-07T13:31:40Z")
    heston = of_type(messages, "heston")[-1]
    measured = [bar["rv"] for bar in bars[:3]] + [days[0]["rv"], days[0]["bpv"], days[4]["rv"]]
    measured += [heston[name] for name in ("beta", "theta", "kappa", "gamma2", "j_stat")]
    # From a separate batch implementation of the same definitions.
    reference = [7.34564199e-05, 7.18878456e-05, 1.57801262e-04]
    reference += [2.68297041e-05, 1.75199982e-05, 2.42872176e-05]
    reference += [0.1754805376, 6.20502984e-05, 45.15136052, 1.07409136e-03, 2.070533727]
    np.testing.assert_allclose(measured, reference, rtol=1e-8)


@pytest.mark.parametrize("name", ["ibm_2013", "ibm_1999"])
def test_every_block_and_day_equals_a_batch_computation(replay, market_data, name):
    expected = sessions_in_new_york(pd.read_csv(next(market_data.glob(f"ticks/{name}*"))))
    messages = replay(name, "cleaning.spike_guard=false")
    blocks = np.concatenate([session["blocks"] for session in expected.values()])
    np.testing.assert_allclose([bar["rv"] for bar in of_type(messages, "bar")], blocks, rtol=1e-9)
    days = pd.DataFrame(of_type(messages, "daily")).set_index("session")
    for measure in ("rv", "bpv", "rv_1s"):
        batch = {date: session[measure] for date, session in expected.items()}
        assert days[measure].to_dict() == pytest.approx(batch, rel=1e-9, abs=0)


def test_the_guard_cleans_spy_and_lets_a_real_jump_through(replay, market_data):
    days = of_type(replay("spy"), "daily")
    assert max(day["noise_ratio"] for day in days) < 2.5

    ticks = Ticks.concat(list(read_ticks(list(market_data.glob("ticks/spy*")))))
    noon = pd.Timestamp("2013-10-09 12:00:30", tz="America/New_York").value
    ticks.rows["price"][ticks.rows["time"] >= noon] *= 1.01
    jumped = of_type(run_to_end(engine_with(), [ticks]), "daily")[2]
    assert jumped["rv_1s"] - days[2]["rv_1s"] == pytest.approx(np.log(1.01) ** 2, rel=0.05)
    assert jumped["jump_pvalue"] < 0.01


def test_the_guard_tames_late_reported_prints(replay):
    def largest_block(*assignments):
        blocks = [bar["rv"] for bar in of_type(replay("ibm_1999", *assignments), "bar")]
        return max(blocks) / np.median(blocks)

    assert largest_block() < largest_block("cleaning.spike_guard=false") / 3


@pytest.mark.parametrize(
    "name", ["spy", "bac", "ibm_2013", "ibm_1999", "ibm_1990", "eurusd", "xxx_2018-01_2days_raw"]
)
def test_every_message_has_its_declared_shape(replay, name):
    """NaN is written as null, so decoding strictly also finds a NaN where a number is promised."""
    messages = replay(name)
    assert len({(m.type, m.time, m.kind) for m in messages}) == len(messages) > 1000
    for message in messages:
        payload = msgspec.json.decode(message.payload, type=PAYLOADS[message.type])
        if message.type == "heston" and payload.status == "ok":
            assert None not in (payload.kappa, payload.kappa_se, payload.theta, payload.gamma2_se)


def test_bid_ask_bounce_is_removed_or_else_marked_noisy(replay):
    plain = of_type(replay("bac", "blocks.denoise=false"), "heston")
    assert {state["status"] for state in plain[100:]} == {"noisy"}
    assert not any(state["noisy"] for state in of_type(replay("spy"), "heston")[234:])
    bars, heston = (of_type(replay("bac"), name) for name in ("bar", "heston"))
    assert np.median([bar["noise_share"] for bar in bars]) > 0.9
    assert 10 < heston[-1]["theta_annualized"] < 20 < 60 < plain[-1]["theta_annualized"]


def test_a_half_day_is_complete_and_is_scaled_up_for_the_models(replay):
    messages = replay("ibm_1999")
    day, learned = of_type(messages, "daily")[-1], of_type(messages, "tvhar_daily")[-1]
    assert (day["session"], day["blocks"], day["half_day"]) == ("1999-12-31", 126, True)
    assert day["complete"]
    assert 126 / 234 < day["session_share"] < 0.8
    assert learned["observed"] == pytest.approx(np.log(day["rv"] / day["session_share"]))


def test_sessions_with_a_gap_or_a_late_open_are_not_learned_from(replay):
    messages = replay("ibm_1990")
    incomplete = [day["session"] for day in of_type(messages, "daily") if not day["complete"]]
    assert incomplete == ["1990-11-23", "1990-12-27"]
    reports = of_type(messages, "tvhar_daily")
    assert [r["session"] for r in reports if r["origin"] != r["session"]] == incomplete
    assert reports[-1]["days"] == 61


def test_a_history_warms_the_first_block_and_the_nowcast_meets_the_close(market_data):
    history = read_daily(market_data / "daily/dow30_capire_2003-2024.csv.gz")
    engine = engine_with(*NO_SLOW_MODELS, history=history)
    messages = run_to_end(engine, read_ticks(list(market_data.glob("ticks/ibm_2013*"))))
    states = [message["daily"] for message in of_type(messages, "tvhar")]
    assert engine.take_notices() == []
    assert states[0]["status"] == "ok"
    assert [state["provisional"] for state in states] == ([True] * 233 + [False]) * 5
    assert states[233]["days"] == np.sum(history["IBM"].date < np.datetime64("2013-10-07")) + 1
    assert (states[233]["origin"], states[233]["target"]) == ("2013-10-07", "2013-10-08")
    for close in range(233, 1170, 234):
        assert states[close - 1]["forecast"] == pytest.approx(states[close]["forecast"], abs=0.03)
