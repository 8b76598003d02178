import numpy as np
import pytest

from tests.support.ticks import DAY, SESSION, random_walk
from volstream.feeds.calendars import get_calendar
from volstream.filters import blocks_of
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.settings import BlockRules, CleaningSettings

NEW_YORK = "09:30-16:00 America/New_York"
WITH_LUNCH = "09:30-11:30,12:30-16:00 America/New_York"


def blocks_with(ticks, hours=NEW_YORK, **cleaning):
    return blocks_of(ticks, get_calendar(hours), cleaning=CleaningSettings(**cleaning))["A"]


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


def test_a_stale_price_that_keeps_returning_is_far_at_half_the_distance():
    ticks = random_walk(np.arange(1000), step=1e-5)
    prices = ticks.rows["price"]
    prices[[550, 553, 556]] = prices[549] * (1 + 6e-5)
    assert blocks_with(ticks)[5].held_seconds == 3
    prices[[553, 556]] += [1e-6, 2e-6]
    assert blocks_with(ticks)[5].held_seconds < 3


def test_clean_prices_keep_their_variance_when_volatility_rises_tenfold():
    ticks = random_walk(np.arange(SESSION))
    logs = np.log(ticks.rows["price"])
    ticks.rows["price"][10_000:] = np.exp(logs[10_000] + 10 * (logs[10_000:] - logs[10_000]))
    guarded, plain = (blocks_with(ticks, spike_guard=on)[-1].so_far for on in (True, False))
    assert guarded.rv_1s == pytest.approx(plain.rv_1s, rel=0.02)
    assert blocks_with(ticks)[-1].day.held_seconds <= 3


@pytest.mark.parametrize("second", [500, 550, 596])
def test_a_jump_arrives_whole_in_its_own_block(second):
    ticks = moved(np.arange(1000), slice(second, None), 1.01)
    guarded, plain = ([b.rv for b in blocks_with(ticks, spike_guard=on)] for on in (True, False))
    assert guarded == plain


def test_a_far_price_at_the_end_of_a_block_waits_for_the_next():
    spike = blocks_with(moved(np.arange(1000), slice(598, 601), 1.02))
    assert spike[-1].day.held_seconds == 3
    assert spike[-1].so_far.high < 101
    jump = blocks_with(moved(np.arange(1000), slice(598, None), 1.02))
    assert jump[6].rv / 234 == pytest.approx(np.log(1.02) ** 2, rel=0.05)


@pytest.mark.parametrize("offset", [0, 99])
def test_sparse_prices_are_believed(offset):
    ticks = moved(np.arange(offset, SESSION, 300), 50, 1.02)
    assert blocks_with(ticks)[-1].so_far == blocks_with(ticks, spike_guard=False)[-1].so_far


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize("spacing", [1, 60, 300])
@pytest.mark.parametrize("where", [0, 1, 50, -1])
def test_a_hundredfold_print_is_bad_at_any_density(factor, spacing, where):
    day = blocks_with(moved(np.arange(0, 70 * spacing, spacing), where, factor))[-1].so_far
    assert 99 < day.low < day.high < 101
    assert day.rv_1s < 2e-6


@pytest.mark.parametrize("factor", [1.02, 100])
@pytest.mark.parametrize("pause", [1, 150])
@pytest.mark.parametrize("opening", [0, 10_800, DAY], ids=["new symbol", "after lunch", "next day"])
def test_a_wrong_first_price_is_removed_even_when_alone_in_its_block(factor, pause, opening):
    before = np.arange(0, min(opening, 7200), 5)
    seconds = np.r_[before, opening, opening + pause + np.arange(0, 2000, 5)]
    ticks = moved(seconds, len(before), factor)
    day = blocks_with(ticks, WITH_LUNCH)[-1].so_far
    right = blocks_with(ticks[seconds != opening], WITH_LUNCH, spike_guard=False)[-1].so_far
    assert (day.open, day.high, day.rv_1s) == (right.open, right.high, right.rv_1s)


@pytest.mark.parametrize(("spacing", "lost"), [(1, 0), (300, 1)])
def test_a_session_may_open_after_a_split(spacing, lost):
    seconds = np.arange(0, 70 * spacing, spacing)
    day = blocks_with(moved(np.r_[seconds, DAY + seconds], slice(70, None), 0.25))[-1]
    assert day.day.held_seconds == lost
    assert 24 < day.so_far.low < day.so_far.high < 26


def test_a_restart_at_any_tick_changes_nothing():
    ticks = moved(np.r_[0, np.arange(150, 500, 3)], [0, 40, 83, 84], 1.02)

    def blocks(restart):
        rules = BlockRules(get_calendar(NEW_YORK))
        first, second = (BlockBuilder(lambda symbol: rules) for _ in range(2))
        found = list(first.update(ticks[:restart]))
        second.add("A").restore(first["A"].snapshot())
        found += second.update(ticks[restart:])
        spikes = first.counts()["spike"] + second.counts()["spike"]
        return [(block.number, block.rv, block.so_far) for block in found], spikes

    unbroken = blocks(len(ticks))
    assert unbroken[1] == 4
    assert all(blocks(restart) == unbroken for restart in range(1, len(ticks)))


def test_the_state_of_the_earlier_guard_carries_on():
    state = {"typical_move": 1e-4, "moves": 500, "accepted": 100.0, "held": 0, "held_since": 0}
    ticks, rules = moved(np.arange(400), 200, 1.02), BlockRules(get_calendar(NEW_YORK))
    first, second = (BlockBuilder(lambda symbol: rules) for _ in range(2))
    list(first.update(ticks[:150]))
    earlier = {"guard": {"state": state, "held_prices": np.zeros(4)}}
    second.add("A").restore(first["A"].snapshot() | earlier)
    assert [block.held_seconds for block in second.update(ticks[150:])] == [0, 1]


def test_a_lone_print_is_far_sooner_than_one_that_the_market_partly_follows():
    cents = 10_000 + np.arange(1000) % 2
    ticks = random_walk(np.arange(1000))
    for after, held in (0, 1), (2, 0):
        cents[550], cents[551] = cents[549] + 7, cents[549] + after
        ticks.rows["price"] = cents / 100
        assert blocks_with(ticks)[5].held_seconds == held
