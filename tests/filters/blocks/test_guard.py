import numpy as np
import pytest

from tests.support.ticks import SESSION, random_walk
from volstream.feeds.calendars import get_calendar
from volstream.filters.blocks.builder import blocks_of
from volstream.filters.blocks.settings import CleaningSettings


def blocks_with(ticks, **cleaning):
    calendar = get_calendar("09:30-16:00 America/New_York")
    return blocks_of(ticks, calendar, cleaning=CleaningSettings(**cleaning))["A"]


def moved(seconds, where, factor):
    ticks = random_walk(seconds)
    ticks.rows["price"][where] *= factor
    return ticks


@pytest.mark.parametrize("length", [1, 2, 3])
def test_off_market_prints_are_held_back(length):
    block = blocks_with(moved(np.arange(1000), slice(550, 550 + length), 1.02))[5]
    assert block.held_seconds >= length
    assert block.rv == pytest.approx(blocks_with(random_walk(np.arange(1000)))[5].rv, rel=0.2)


@pytest.mark.parametrize("factor", [1.02, 0.9])
@pytest.mark.parametrize("spacing", [1, 60])
def test_a_real_jump_passes(factor, spacing):
    blocks = blocks_with(moved(np.arange(0, 200 * spacing, spacing), slice(150, None), factor))
    assert blocks[-1].so_far.rv_1s == pytest.approx(np.log(factor) ** 2, rel=0.05)
    assert max(blocks, key=lambda block: block.rv).number <= 151 * spacing // 100


def test_a_feed_that_flips_between_two_prices_does_not_wear_the_guard_down():
    blocks = blocks_with(moved(np.arange(2000), slice(500, 1500, 3), 0.99))
    assert max(block.rv for block in blocks[:20]) < 2 * 23_400e-8


def test_clean_prices_keep_their_variance_when_volatility_rises_tenfold():
    ticks = random_walk(np.arange(SESSION))
    logs = np.log(ticks.rows["price"])
    ticks.rows["price"][10_000:] = np.exp(logs[10_000] + 10 * (logs[10_000:] - logs[10_000]))
    guarded, plain = (blocks_with(ticks, spike_guard=on)[-1].so_far for on in (True, False))
    assert guarded.rv_1s == pytest.approx(plain.rv_1s, rel=0.02)
