from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from volstream.daemon.ingest import sequencer as module
from volstream.daemon.ingest.sequencer import Sequencer
from volstream.daemon.store.entries import ticks_to_plain
from volstream.daemon.store.packing import pack, unpack
from volstream.feeds.messages.decoded import Decoded
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

GAP = "gap"


class Stored:
    """A sequencer that is rebuilt from its stored records before every step."""

    def __init__(self):
        self.counts, self.records, self.out = Counter(), {}, []

    def step(self, act):
        sequencer = Sequencer(5, self.counts)
        sequencer.restore({name: unpack(value) for name, value in self.records.items()})
        for ticks in act(sequencer):
            self.out += [GAP if row["kind"] == Kind.GAP else int(row["time"]) for row in ticks.rows]
        for name, value in sequencer.take_changes().items():
            self.records.pop(name, None)
            self.records |= {} if value is None else {name: pack(value)}
        changed = {name: unpack(value) for name, value in self.records.items()}
        assert unpack(pack(sequencer.snapshot())) == changed

    def add(self, *numbers, stamp=0, source="a/b", now=0):
        for seq in numbers:
            decoded = Decoded(Ticks.of("A", [stamp + seq], 1.0))
            self.step(lambda sequencer: sequencer.add(source, seq, decoded, now))  # noqa: B023

    def wait(self, seconds):
        self.step(lambda sequencer: sequencer.overdue(seconds * NANOSECONDS))


@given(st.lists(st.integers(0, 11)).flatmap(lambda extra: st.permutations([*range(12), *extra])))
def test_any_order_with_any_repeats_gives_each_message_once_in_order(arrivals):
    stored = Stored()
    stored.add(*arrivals)
    assert stored.out == list(range(12))
    assert stored.counts == Counter(repeated=len(arrivals) - 12)
    assert len(stored.records) == 2


def test_a_hole_is_a_gap_only_after_the_wait_and_can_still_be_filled():
    stored = Stored()
    stored.add(0, 4, 5)
    stored.wait(4)
    assert stored.out == [0]
    stored.wait(5)
    stored.add(2, 2, 1, 6)
    assert stored.out == [0, GAP, 4, 5, 2, 1, 6]
    assert stored.counts == Counter(gaps=1, lost=3, repeated=1)


def test_joining_a_running_feed_is_no_loss():
    stored = Stored()
    stored.add(700, 701)
    stored.wait(5)
    assert (stored.out, +stored.counts) == ([700, 701], Counter())


def test_a_publisher_that_counts_from_zero_again_is_not_taken_for_repeats():
    stored = Stored()
    stored.add(0, 1, 2)
    stored.add(0, 1, stamp=100)
    assert stored.out == [0, 1, 2, GAP, 100, 101]


def test_what_is_held_is_bounded(monkeypatch):
    monkeypatch.setattr(module, "MAX_HELD_MESSAGES", 3)
    stored = Stored()
    stored.add(0, 2, 3, 4, 5)
    assert stored.out == [0, GAP, 2, 3, 4, 5]


def test_silent_sources_are_forgotten():
    stored = Stored()
    stored.add(0, source="old")
    stored.add(0, source="new", now=module.SOURCE_LIFETIME + 1)
    assert set(stored.records) == {"source/new", "symbols/new"}


def test_records_of_format_1_keep_their_holes_and_held_messages():
    stored = Stored()
    held = [5 * NANOSECONDS, ticks_to_plain(Ticks.of("A", [4], 1.0))]
    old = {"source/a/b": [3, 2, 0, [[1, 2]]], "symbols/a/b": ["A"], "held/4/a/b": held}
    sequencer = Sequencer(5, Counter())
    sequencer.restore(unpack(pack(old)))
    stored.records = {name: pack(value) for name, value in sequencer.snapshot().items()}
    stored.add(2, 1, 3)
    assert (stored.out, stored.counts) == ([1, 3, 4], Counter(repeated=1))
