from volstream.daemon.ingest.redelivery import Redeliveries
from volstream.feeds.mqtt.connection import Delivery
from volstream.filters.inputs.ticks import Ticks


def trade(mid, second, dup=False):
    return Delivery("ticks/A", b"%d" % second, mid, 1, dup, False)


def new_after_a_restart(stored, arrivals):
    before = Redeliveries(b"")
    for delivery in stored:
        before.remember(delivery)
    after = Redeliveries(before.take_fingerprints())
    new = after.new_among(arrivals, lambda delivery: Ticks.of("A", [int(delivery.payload)], 1.0))
    return [delivery.mid for delivery in new]


def test_resent_messages_are_known_under_new_packet_ids_and_go_before_newer_ones():
    stored = [trade(7, 1), trade(8, 2), trade(9, 3)]
    resent = [trade(2, 2, True), trade(3, 3, True), trade(4, 3, True), trade(5, 4, True)]
    assert new_after_a_restart(stored, [trade(1, 5), *resent]) == [4, 5, 1]


def test_an_equal_trade_is_not_merged_with_the_stored_one():
    assert new_after_a_restart([trade(7, 1)], [trade(8, 1, True)]) == [8]
    assert new_after_a_restart([trade(7, 1)], [trade(7, 1)]) == [7]
    assert new_after_a_restart([trade(7, 1)], [trade(7, 1, True), trade(8, 1, True)]) == [8]
