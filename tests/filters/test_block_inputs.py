"""The block estimators take their grid from the blocks, and refuse blocks that do not fit."""

import pickle
from functools import cache

import msgspec
import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.support.engine import engine_with, of_type, run_to_end
from volstream.feeds import Market, Simulator
from volstream.filters import (
    AlertWatch,
    BlockSettings,
    Heston,
    HestonSettings,
    IntradayTVHAR,
    VolstreamError,
    blocks_of,
    fit_heston,
)


@cache
def blocks(calendar="XNYS", seconds=60, sessions=3):
    market = Simulator("A", Market(tick_rate=0.2), calendar=calendar)
    return blocks_of(market.ticks(sessions), market.calendar, BlockSettings(seconds=seconds))["A"]


@pytest.mark.parametrize(("calendar", "seconds"), [("XNYS", 60), ("24/7", 900), ("FX", 900)])
def test_with_no_arguments_they_give_what_the_engine_gives(calendar, seconds):
    given, ticks = (
        blocks(calendar, seconds),
        Simulator("A", Market(tick_rate=0.2), calendar=calendar).ticks(3),
    )
    messages = run_to_end(engine_with(f"calendar={calendar}", f"blocks.seconds={seconds}"), ticks)
    states = msgspec.to_builtins(list(Heston().run(given)))
    sent = [own | {"annual": None} for own in of_type(messages, "heston")]
    assert states == [{key: own[key] for key in states[0]} for own in sent]
    assert any(state["theta_annualized"] for state in states)
    for key, own in (
        ("intraday", IntradayTVHAR().run(given)),
        ("vol_of_vol", AlertWatch().run(given)[0]),
    ):
        assert msgspec.to_builtins(list(own)) == [sent[key] for sent in of_type(messages, "tvhar")]


@pytest.mark.parametrize("kind", [Heston, IntradayTVHAR])
def test_a_snapshot_brings_its_grid(kind):
    given, first, second = blocks(sessions=4), kind(), kind()
    first.restore(kind().snapshot())
    first.run(given[:1500])
    second.restore(first.snapshot())
    assert second.run(given[1500:]) == first.run(given[1500:])


@pytest.mark.parametrize("kind", [Heston, IntradayTVHAR, AlertWatch])
def test_blocks_that_do_not_follow_are_refused(kind):
    first, second = blocks()[:2]
    for given, cause in (
        ([second, first], "oldest first"),
        ([first, first], "each block once"),
        ([first, second._replace(symbol="B")], "'B' follows those of 'A'"),
        ([first, second._replace(grid_seconds=100)], "last 100 seconds"),
        ({"A": [first], "B": [second]}, "one symbol's blocks"),
        ([1e-4], "expected a Block"),
        (blocks("10:00-11:00 UTC Mon-Sun", 600, 7), "give sessions_per_year"),
    ):
        with pytest.raises(VolstreamError, match=cause):
            kind().run(given)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Heston(234).run(blocks()), "390 of these 60-second blocks"),
        (lambda: Heston(block_seconds=100).run(blocks()), "last 60 seconds"),
        (lambda: Heston(HestonSettings()), "blocks_per_session"),
        (lambda: IntradayTVHAR(234).run(blocks()), "390 of these 60-second blocks"),
        (lambda: IntradayTVHAR().update(blocks()[0], 60), "target_end"),
        (lambda: AlertWatch().update(blocks()[0], IntradayTVHAR()), "just had this block"),
        (lambda: fit_heston(np.ones((3, 390))), "give block_seconds"),
        (lambda: fit_heston(np.ones((3, 78))), "give block_seconds"),
        (lambda: fit_heston(np.ones((3, 864)), session_seconds=86_400), "sessions_per_year"),
        (lambda: fit_heston(blocks()), "run takes blocks"),
        (lambda: fit_heston(pd.DataFrame(np.ones((3, 234)))), "time column"),
        (lambda: fit_heston(1e4 * variances()), "percent squared"),
        (lambda: fit_heston(variances(), block_seconds=100), "60 s apart"),
    ],
)
def test_a_mismatch_is_refused_with_its_cause(call, cause):
    with pytest.raises(VolstreamError, match=cause):
        call()


def variances():
    ends = pd.to_datetime([block.end for block in blocks()], unit="s", utc=True)
    return pd.Series([block.rv for block in blocks()], ends)


def test_a_batch_fit_takes_its_grid_from_the_times():
    series = variances()
    told = fit_heston(series.to_numpy().reshape(3, 390), block_seconds=60)
    assert told.kappa == pytest.approx(-390 * np.log(1 - told.beta))
    table = pl.from_pandas(series.rename("rv").reset_index())
    assert fit_heston(series[::-1]) == fit_heston(table) == told


def test_a_list_of_results_is_a_frame_by_time():
    states = IntradayTVHAR().run(blocks())
    frame = states.to_frame()
    assert frame.index.tolist() == variances().index.tolist()
    assert frame["coefficients.half_hour"].iloc[-1] == states[-1].coefficients[1]
    assert frame["level"].dtype == np.float64
    assert len(repr(states)) < 200
    states.reverse()
    with pytest.raises(VolstreamError, match="was changed"):
        states.to_frame()


@pytest.mark.parametrize("kind", [Heston, IntradayTVHAR, AlertWatch])
def test_a_pickled_estimator_carries_on_as_the_original_does(kind):
    original = kind()
    original.run(blocks()[:100])
    assert pickle.loads(pickle.dumps(original)).run(blocks()[100:]) == original.run(blocks()[100:])
