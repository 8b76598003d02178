from volstream.daemon.ingest.stamp_order import HOLD, WINDOW, StampOrder
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

NOW = 1_700_000_000 * NANOSECONDS


def tick(stamp):
    return Ticks.of(["A"], [stamp], [1.0])


def stamps(released):
    return [int(ticks.rows["time"][0]) for ticks in released]


def test_a_message_ahead_of_its_backlog_waits_through_a_restart():
    order = StampOrder({})
    order.open(NOW)
    assert order.add("t", tick(5000), NOW) == []
    order = StampOrder(order.take_changes())
    order.open(NOW)
    released = []
    for n in range(1, 1001):  # a backlog that takes far longer than one hold
        now = NOW + n * HOLD // 100
        released += order.add("t", tick(n), now) + order.overdue(now)
    released += order.overdue(now + HOLD + 1)
    assert stamps(released) == [*range(1, 1001), 5000]
    assert list(order.take_changes().values()) == [None]


def test_nothing_waits_once_its_topic_is_live_or_the_window_is_over():
    order = StampOrder({})
    order.open(NOW)
    assert order.add("live", tick(NOW), NOW) == []
    assert stamps(order.overdue(NOW + HOLD + 1)) == [NOW]
    assert stamps(order.add("live", tick(NOW + 1), NOW + 2 * HOLD)) == [NOW + 1]
    assert stamps(order.add("other", tick(1), NOW + WINDOW + 1)) == [1]
