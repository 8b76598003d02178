"""Same ticks, same numbers; and no look-ahead."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.engine import engine_with, run_to_end
from tests.support.ticks import DAY, OPEN, random_walk, trades
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

SHORT_DAYS = ("calendar=09:30-10:30 America/New_York", "heston.min_rows=20")
seeds = st.integers(0, 2**32)
few = settings(max_examples=12)


def market(seed, symbol="A"):
    """Three short sessions, with bursts, an outage, spikes, and ticks outside the hours."""
    rng = np.random.default_rng(seed)
    seconds = np.concatenate([day * DAY + rng.uniform(-200, 3800, 900) for day in range(3)])
    seconds = np.sort(np.repeat(seconds, rng.choice([1, 1, 4], len(seconds))))
    outage = DAY + rng.uniform(0, 3000)
    ticks = random_walk(seconds[(seconds < outage) | (seconds > outage + 750)], seed, symbol)
    ticks.rows["price"][rng.integers(len(ticks), size=8)] *= 1.02
    return ticks


def output(*batches):
    return run_to_end(engine_with(*SHORT_DAYS), batches)


def cut(ticks, seed, pieces):
    edges = np.sort(np.random.default_rng(seed).integers(len(ticks), size=pieces - 1))
    return [ticks[start:end] for start, end in zip([0, *edges], [*edges, None], strict=True)]


@few
@given(seeds, st.sampled_from([2, 50, 5000]))
def test_batching_changes_nothing(seed, pieces):
    ticks = market(seed)
    assert output(*cut(ticks, seed, pieces)) == output(ticks)


@few
@given(seeds)
def test_order_within_a_block_changes_nothing(seed):
    ticks = market(seed)
    block = (ticks.rows["time"] // NANOSECONDS - OPEN) // 100
    order = np.lexsort((np.random.default_rng(seed).random(len(ticks)), block))
    assert output(ticks[order]) == output(ticks)


@few
@given(seeds)
def test_other_symbols_change_nothing(seed):
    ticks = market(seed)
    broken = trades(
        np.arange(300) * 40 * DAY, np.resize([1e300, -1, 1e-300, np.nan], 300), symbol="C"
    )
    everything = Ticks.concat([ticks, market(seed + 1, "B"), broken])
    rng = np.random.default_rng(seed)
    turn = np.concatenate([np.sort(rng.random(n)) for n in np.bincount(everything.rows["code"])])
    mixed = output(everything[np.argsort(turn)])
    assert [message for message in mixed if message.symbol == "A"] == output(ticks)


@few
@given(seeds, st.floats(0.1, 0.9))
def test_later_ticks_change_no_earlier_message(seed, share):
    ticks, other = market(seed), market(seed)
    parting = int(share * len(ticks))
    other.rows["price"][parting:] *= np.random.default_rng(seed).lognormal(
        0, 0.01, len(ticks) - parting
    )
    until = ticks.rows["time"][parting] // NANOSECONDS
    first, second = output(ticks), output(other)
    assert [m for m in first if m.time <= until] == [m for m in second if m.time <= until] != []
    assert first != second


@few
@given(seeds)
def test_a_restart_from_a_snapshot_changes_nothing(seed):
    ticks, engine = market(seed), engine_with(*SHORT_DAYS)
    messages, fits = engine.process(ticks[:1]), []
    for batch in cut(ticks[1:], seed, 12):
        fits += [type(fit).from_snapshot(fit.snapshot()) for fit in engine.take_fits()]
        snapshot, engine = engine.snapshot("A"), engine_with(*SHORT_DAYS)
        engine.restore("A", snapshot)
        messages += engine.process(batch)
    messages += run_to_end(engine, []) + [fit.run() for fit in fits]
    assert sorted(messages) == sorted(output(ticks))


@few
@given(seeds, st.sampled_from([0, 1e-13, 0.5, 100]))
def test_flat_or_wild_prices_give_a_status_and_no_crash(seed, wildness):
    seconds = (DAY * np.arange(40)[:, None] + np.arange(0, 600, 30)).ravel()
    logs = np.clip(np.random.default_rng(seed).normal(0, wildness, len(seconds)), -700, 700)
    engine = engine_with("calendar=09:30-09:40 America/New_York Mon-Sun", "heston.min_rows=10")
    messages = engine.process(trades(seconds, np.exp(logs))) + engine.finish()
    messages += [fit.run() for fit in engine.take_fits()[-3:]]
    for fields in (m.fields() for m in messages if m.type not in ("alert", "incident")):
        assert fields.get("daily", fields.get("today", fields))["status"]
        if fields["type"] == "heston" and fields["gamma2"] is None:
            assert fields["reason"]


@pytest.mark.parametrize("change", ["blocks.seconds=60", "calendar=24/7"])
def test_state_is_refused_under_a_setting_that_it_does_not_fit(change):
    engine = engine_with(*SHORT_DAYS)
    engine.process(market(0))
    with pytest.raises(VolstreamError, match=change.partition("=")[0]):
        engine_with(*SHORT_DAYS, change).restore("A", engine.snapshot("A"))
