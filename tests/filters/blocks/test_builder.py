from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.ticks import DAY, OPEN, SESSION, random_walk, signal, trades
from volstream.feeds.calendars import get_calendar
from volstream.filters import blocks_of
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.settings import BlockRules, BlockSettings, CleaningSettings
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Kind, Ticks

NEW_YORK = get_calendar("09:30-16:00 America/New_York")
NO_GUARD = CleaningSettings(spike_guard=False)


class Feed:
    def __init__(self, calendar=NEW_YORK, max_symbols=10, **settings):
        rules = BlockRules(calendar, BlockSettings(**settings), NO_GUARD)
        self.builder = BlockBuilder(lambda symbol: rules, max_symbols)

    def send(self, *batches):
        return [block for batch in batches for block in self.builder.update(batch)]

    @property
    def drops(self):
        return {why: n for why, n in self.builder.counts().items() if n and why != "taken"}


@given(
    st.lists(
        st.tuples(st.integers(1, 6), st.sampled_from(["0", "0.1", "0.2", "0.3", "1", "2", "700"])),
        min_size=1,
        max_size=12,
    )
)
def test_a_second_is_priced_where_cumulative_size_reaches_half(ticks):
    weighted = sorted((price, Fraction(size) or 1) for price, size in ticks)
    cumulative = np.cumsum([size for _, size in weighted])
    expected = weighted[int(np.argmax(2 * cumulative >= cumulative[-1]))][0]
    prices, sizes = zip(*ticks, strict=True)
    batch = trades([5] * len(ticks), prices, [float(size) for size in sizes])
    assert blocks_of(batch, NEW_YORK)["A"][0].price == expected


def test_sessions_and_blocks_include_their_start_and_not_their_end():
    feed = Feed(max_jump=DAY)
    edges = trades([-0.001, 0, 99.999, 100, SESSION - 0.001, SESSION])
    blocks = feed.send(edges, signal(Kind.END))
    assert len(blocks) == 234
    assert {block.number: block.ticks for block in blocks if block.ticks} == {0: 2, 1: 1, 233: 1}
    assert [blocks[0].end, blocks[-1].end] == [OPEN + 100, OPEN + SESSION]
    assert feed.drops == {"outside_session": 2}


def test_a_block_takes_ticks_until_its_end_plus_the_lateness():
    feed = Feed()
    assert feed.send(trades([1, 50, 101.999, 99])) == []
    (block,) = feed.send(trades([102, 98]))
    assert block.ticks == 3
    assert feed.drops == {"late": 1}


def test_no_return_crosses_a_night():
    blocks = blocks_of(trades([1, 2, DAY + 1, DAY + 2], [100, 100, 50, 50]), NEW_YORK)["A"]
    assert len(blocks) == 468
    assert not any(block.rv for block in blocks)


def test_blocks_start_afresh_after_lunch_and_a_short_one_is_scaled_up():
    calendar = get_calendar("09:30-09:32,09:40-09:45 America/New_York")
    ticks = trades([0, 110, 300, 600, 601], [100, 101, 7, 120, 120])
    blocks = blocks_of(ticks, calendar)["A"]
    assert [block.end - OPEN for block in blocks] == [100, 120, 700, 800, 900]
    assert [block.rv for block in blocks] == pytest.approx(
        [0, np.log(1.01) ** 2 * 420 / 20, 0, 0, 0]
    )


def test_round_the_clock_a_tick_just_after_midnight_belongs_to_the_new_day():
    midnight = 9.5 * 3600
    blocks = blocks_of(trades([midnight - 5, midnight + 1, midnight - 1]), get_calendar("24/7"))[
        "A"
    ]
    assert [(b.session.date, b.number, b.ticks) for b in blocks[:2]] == [
        ("2024-03-04", 863, 2),
        ("2024-03-05", 0, 1),
    ]


def test_a_short_silence_is_quiet_and_a_long_one_an_outage():
    seconds = np.arange(0, SESSION, 20)
    silent = ((seconds >= 1000) & (seconds < 1500)) | ((seconds >= 5000) & (seconds < 8000))
    blocks = blocks_of(random_walk(seconds[~silent]), NEW_YORK)["A"]
    assert [block.rv for block in blocks[10:15]] == [0] * 5
    assert [block.number for block in blocks if block.missing] == list(range(55, 81))
    assert blocks[-1].day.missing_blocks == 31
    assert not blocks[-1].complete


def test_a_session_without_ticks_emits_nothing_and_a_late_start_is_shown():
    blocks = blocks_of(trades([1000, 1001, 2 * DAY + 1000, 2 * DAY + 1001]), NEW_YORK)["A"]
    numbers = [(block.session.date, block.number) for block in blocks]
    assert numbers == [("2024-03-04", n) for n in range(10, 234)] + [
        ("2024-03-06", n) for n in range(234)
    ]


@pytest.mark.parametrize("ahead", [300, 3600, 3 * DAY, 400 * DAY, 30_000 * DAY, -9000 * DAY])
@pytest.mark.parametrize("position", [0, 1, 40])
def test_one_absurd_stamp_moves_no_clock(ahead, position):
    ticks = random_walk(np.arange(0, 1000, 5))
    feed = Feed()
    stray = trades([5 * position + ahead])
    blocks = feed.send(ticks[:position], stray, ticks[position:], signal(Kind.END))
    assert blocks == Feed().send(ticks, signal(Kind.END))
    assert sum(feed.drops.values()) == 1


def test_an_absurd_last_stamp_or_heartbeat_closes_nothing():
    feed = Feed()
    assert (
        feed.send(trades([1, 2]), signal(Kind.HEARTBEAT, 400 * DAY), trades([3, 900 * DAY])) == []
    )
    assert sum(block.ticks for block in feed.send(signal(Kind.END))) == 3
    assert feed.drops == {"absurd_time": 1}


@pytest.mark.parametrize(
    ("kind", "second", "closed"),
    [(Kind.HEARTBEAT, 1002, 10), (Kind.HEARTBEAT, DAY, 234), (Kind.TIMER, 1002, 10)],
)
def test_one_heartbeat_or_timer_row_closes_blocks(kind, second, closed):
    assert len(Feed().send(trades([1]), signal(kind, second))) == closed


def test_timer_rows_change_when_blocks_close_and_not_what_they_hold():
    seconds = np.array([10, 400, 401, 2500, DAY + 700, DAY + 900])
    ticks, timed = random_walk(seconds), Feed()
    blocks = []
    for index, second in enumerate(seconds):
        for now in range(seconds[index - 1] + 1, second, 37) if index else []:
            blocks += timed.send(signal(Kind.TIMER, now))
        blocks += timed.send(ticks[index : index + 1])
    end = signal(Kind.END, seconds[-1])
    assert blocks + timed.send(end) == Feed().send(ticks, end)


def test_a_gap_marks_the_blocks_from_the_tick_before_to_the_tick_after():
    blocks = Feed().send(trades([50, 150]), signal(Kind.GAP), trades([350, 450]), signal(Kind.END))
    assert [block.number for block in blocks if block.gap] == [1, 2, 3]
    assert [block.missing for block in blocks[:5]] == [False, False, True, True, False]


def test_only_a_repeated_id_makes_a_duplicate():
    ticks = trades([1] * 6, [100, 100, 100, 100, 100, 101])
    ticks.rows["id"] = [0, 0, 2**63 + 7, 2**63 + 7, 8, 8]
    feed = Feed()
    assert feed.send(ticks, signal(Kind.END))[0].ticks == 5
    assert feed.drops == {"duplicate": 1}


def test_bad_prices_are_counted_and_the_good_ones_kept():
    feed = Feed()
    ticks = trades(range(6), [100, 0, -1, np.nan, np.inf, 100])
    assert feed.send(ticks, signal(Kind.END))[0].ticks == 2
    assert feed.drops == {"bad_price": 4}


def test_limits_refuse_the_excess_alone():
    feed = Feed(max_symbols=1, max_open_ticks=100)
    both = Ticks.concat([trades([1] * 150), trades([1] * 7, symbol="B"), trades([2])])
    assert feed.send(both, signal(Kind.END))[0].ticks == 100
    assert feed.drops == {"block_full": 51, "symbol_limit": 7}
    feed.builder.forget("A")
    assert feed.send(trades([1], symbol="B"), signal(Kind.END, symbol="B"))[0].ticks == 1


def test_a_code_outside_the_symbols_is_refused():
    ticks = trades([1])
    ticks.rows["code"] = 1
    with pytest.raises(VolstreamError, match="code"):
        Feed().send(ticks)
