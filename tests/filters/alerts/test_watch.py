"""Episodes: how they fire, resolve and survive a restart."""

import pytest

from benchmarks.intraday_runs import Models, fired
from tests.support.intraday import scaled, shaped_blocks
from volstream.daemon.store.packing import pack, unpack
from volstream.filters.alerts.settings import AlertSettings

CALM = shaped_blocks(3, seed=2)


def swings(first, count=20):
    return {first + i: 2.5 if i % 4 < 2 else 0.25 for i in range(count)}


def alerts_of(blocks, **settings):
    steps = Models(alerts=AlertSettings(**settings)).run(blocks)
    return [(index, alert) for index, step in enumerate(steps) for alert in step.alerts]


def test_a_spell_of_swings_is_one_episode():
    (start, firing), (end, resolved) = alerts_of(scaled(CALM, swings(300)))
    assert 300 <= start < 305
    assert 320 < end < 375
    assert (firing.state, resolved.state) == ("firing", "resolved")
    assert firing.id == resolved.id == f"A:vol_of_vol:{firing.since}"
    assert resolved.value <= 0.2 * firing.threshold < firing.threshold <= firing.value
    assert resolved.peak > firing.value
    assert firing.message.startswith("A: volatility has swung between ")
    assert f"is over, after {(end - start) * 100 / 60:.0f} minutes" in resolved.message


def test_a_lull_within_a_spell_does_not_split_it():
    blocks = scaled(CALM, swings(300, 8) | swings(324, 8))
    assert len(alerts_of(blocks)) == 2
    assert len(alerts_of(blocks, vol_of_vol_resolve_share=0.95)) == 4


def test_one_high_block_is_a_burst():
    steps = Models().run(scaled(CALM, {300: 30}))
    (firing,), (resolved,) = (
        steps[300].alerts,
        [a for a in steps[306].alerts if a.kind == "vol_burst"],
    )
    assert (firing.kind, firing.value) == ("vol_burst", steps[300].measures.burst)
    assert (resolved.state, resolved.id) == ("resolved", firing.id)
    assert f"forecast of {steps[299].forecast.forecast_annualized:.0f}%" in firing.message
    assert "vol_burst" in steps[305].measures.firing
    assert "vol_burst" not in steps[306].measures.firing


def test_waking_from_a_lull_is_no_burst():
    steps = Models().run(scaled(CALM, {300 + i: 0.87**i for i in range(30)}))
    assert steps[330].block.rv > 20 * steps[329].forecast.level
    assert not fired(steps, "vol_burst")


def test_nothing_fires_while_warming_up():
    steps = Models().run(scaled(CALM, {20: 100}))
    assert not fired(steps)
    assert (steps[20].measures.status, steps[20].measures.value) == ("warming_up", None)
    assert steps[35].measures.status == "ok"


@pytest.mark.parametrize(("calendar", "pause"), [("XNYS", 467), ("XTKS", 180 + 89)])
def test_episodes_end_with_the_close_or_a_break(calendar, pause):
    blocks = scaled(shaped_blocks(3, calendar=calendar), swings(pause - 30, 31))
    steps = Models(calendar).run(blocks)
    assert steps[pause - 1].measures.firing == ["vol_of_vol"]
    assert "as the market closes" in steps[pause].alerts[0].message
    assert not any(step.measures.firing for step in steps[pause : pause + 20])


def test_an_episode_does_not_outlast_its_feed():
    blocks = scaled(CALM, swings(300))
    blocks[320:400] = [block._replace(rv=0.0, moves=0, missing=True) for block in blocks[320:400]]
    _, (end, resolved) = alerts_of(blocks)
    assert end < 345
    assert "too little trading" in resolved.message


def test_a_lasting_change_becomes_the_usual():
    blocks = shaped_blocks(14)
    steps = Models().run(scaled(blocks, swings(3 * 234, 11 * 234)))
    assert steps[3 * 234 + 100].measures.firing
    assert not any(step.measures.firing for step in steps[-468:])


def test_settings_silence_alerts_but_not_the_measure():
    blocks = scaled(CALM, swings(300) | {400: 30})
    steps = Models(alerts=AlertSettings(enabled=False)).run(blocks)
    assert not fired(steps)
    assert steps[310].measures.value > steps[310].measures.threshold
    assert {a.kind for _, a in alerts_of(blocks, vol_of_vol_threshold=1000)} == {"vol_burst"}
    assert {a.kind for _, a in alerts_of(blocks, vol_burst_threshold=1000)} == {"vol_of_vol"}


def test_switching_alerts_off_resolves_what_is_firing():
    blocks, before = scaled(CALM, swings(300)), Models()
    before.run(blocks[:310])
    steps = Models(alerts=AlertSettings(enabled=False)).take_over(before).run(blocks[310:])
    (resolved,) = [alert for step in steps for alert in step.alerts]
    assert "switched off" in resolved.message


def test_a_restart_at_every_block_changes_nothing():
    blocks = scaled(CALM, swings(300) | {400: 30, 500: 0})
    models, steps = Models(), []
    for block in blocks:
        steps += models.run([block])
        stored = pack({"model": models.intraday.snapshot(), "watch": models.watch.snapshot()})
        models, snapshot = Models(), unpack(stored)
        models.intraday.restore(snapshot["model"])
        models.watch.restore(snapshot["watch"])
    assert steps == Models().run(blocks)
    assert len(fired(steps)) >= 2
