"""What fires, and what must not."""

import numpy as np
import pytest

from benchmarks.alerts import EVENTS, MARKETS, after_event, delay, episodes, study, z_scores
from benchmarks.intraday_runs import Models, fired
from tests.support.intraday import scaled, shaped_blocks, tick_file_runs, u_shape
from tests.support.ticks import DAY, SESSION, random_walk
from volstream.feeds.calendars import get_calendar
from volstream.filters import blocks_of


@pytest.mark.parametrize("market", list(MARKETS)[:2])
def test_tripled_gamma_is_caught_soon_with_few_false_alerts(market):
    result = study(MARKETS[market], range(5000, 5008))
    delays = [delay(trial.onset, trial.alerts) for trial in result.trials]
    assert np.isfinite(delays).mean() >= 0.9
    # Two standard errors of leeway in so small a sample; benchmarks.alerts is the full study.
    assert np.mean(np.array(delays) <= 6) >= 0.5 - 1 / np.sqrt(len(delays))
    assert result.false_alerts + result.false_bursts <= 0.1 + 2 * np.sqrt(0.1 / 160)


def test_tripled_gamma_is_caught_through_bid_ask_bounce():
    result = study(MARKETS["Heston on a cent grid at 100 dollars"], range(5000, 5008))
    assert np.isfinite([delay(trial.onset, trial.alerts) for trial in result.trials]).mean() > 0.55
    assert result.false_alerts + result.false_bursts <= 0.1 + 2 * np.sqrt(0.1 / 160)


@pytest.mark.parametrize(("prefix", "event", "time", "within"), EVENTS)
def test_real_events_fire(market_data, prefix, event, time, within):
    (steps,) = (run for name, run in tick_file_runs(market_data).items() if name.startswith(prefix))
    assert after_event(steps, time, within), event


def test_no_real_file_averages_more_than_an_episode_a_session(market_data):
    for name, steps in tick_file_runs(market_data).items():
        assert len(fired(steps)) <= sum(step.block.last for step in steps), name


@pytest.mark.parametrize(
    ("calendar", "start"),
    [("XNYS", 1_709_562_600), ("XNYS", 1_732_545_000), ("XHKG", 1_709_562_600)],
    ids=["cold start", "half day", "lunch break"],
)
def test_steep_opens_and_closes_do_not_fire(calendar, start):
    at_edges = 0
    for seed in range(10):
        for block in fired(Models(calendar).run(shaped_blocks(4, u_shape, calendar, start, seed))):
            at_edges += any(
                abs(block.end - t) <= 1200 for span in block.session.spans for t in span
            )
    assert at_edges <= 1  # in 40 sessions, as chance would have it


def test_a_daily_step_stops_firing_once_learned():
    def cash_hours(elapsed, left):
        return 15 if 50_000 <= elapsed < 73_400 else 1

    blocks = fired(Models("24/7").run(shaped_blocks(10, cash_hours, "24/7")))
    days = {(b.end - 1_709_510_400) // DAY for b in blocks if b.number in range(500, 510)}
    assert 0 in days
    assert max(days) <= 2


@pytest.mark.parametrize("calendar", ["FX", "24/7"])
def test_dead_hours_do_not_fire(calendar):
    def activity(elapsed, left):
        return np.exp(-2.5 - 2.5 * np.cos(2 * np.pi * elapsed / DAY))

    blocks = shaped_blocks(12, activity, calendar, moves=lambda *place: 60 * activity(*place))
    steps = Models(calendar).run(blocks)
    assert not [block for block in fired(steps) if not 216 < block.number < 648]
    assert (steps[-1].measures.status, steps[-432].measures.status) == ("sparse", "ok")


@pytest.mark.parametrize("length", [60, 150, 250, 550, 2000])
def test_outages_and_their_ends_do_not_fire(length):
    ticks = random_walk((DAY * np.arange(4)[:, None] + np.arange(SESSION)).ravel(), seed=length)
    elapsed = np.arange(len(ticks.rows))
    ticks = type(ticks)(ticks.symbols, ticks.rows[elapsed % 7013 < 7013 - length])
    steps = Models().run(blocks_of(ticks, get_calendar("XNYS"))["A"])
    assert len(steps) == 4 * 234
    assert not fired(steps)


def test_a_block_with_lost_ticks_is_not_judged():
    blocks = scaled(shaped_blocks(1), {100: 30})
    assert fired(Models().run(blocks), "vol_burst")
    blocks[100] = blocks[100]._replace(gap=True)
    assert not fired(Models().run(blocks))


def test_the_benchmark_counts_as_it_says():
    assert delay(1000, np.array([900.0, 1000.0, 1500.0, 1600.0])) == 5
    assert delay(1000, np.array([4700.0])) == np.inf
    assert z_scores(np.array([1.0, 3.0, 6.0]), 2).tolist() == [0, 0, 4]
    assert episodes(np.isin(np.arange(60), [3, 4, 20, 50]).astype(float), 1).tolist() == [3, 50]
