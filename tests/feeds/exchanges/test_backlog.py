from tests.support.messages import NS
from volstream.feeds.exchanges.backlog import Backlog
from volstream.filters.inputs.ticks import Kind, Ticks


def test_a_full_backlog_drops_trades_and_marks_the_place():
    backlog = Backlog(max_frames=3)
    for _ in range(100):
        backlog.add(Ticks.of("X", NS, 1.0))
    assert backlog.take().rows["kind"].tolist() == [Kind.GAP, Kind.TRADE, Kind.TRADE, Kind.GAP]
    assert backlog.dropped == 98
    backlog.add(Ticks.of("X", NS, 1.0))
    assert backlog.take().rows["kind"].tolist() == [Kind.GAP, Kind.TRADE]
