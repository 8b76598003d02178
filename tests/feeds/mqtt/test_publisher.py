import asyncio

import aiomqtt
import numpy as np
import pytest

from tests.support.messages import NS, listed
from tests.support.mosquitto import Mosquitto, TickCollector
from tests.support.processes import free_port, wait_until
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.publisher import MAX_PAYLOAD, TickPublisher
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Ticks


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def some_ticks(count, symbols=("A", "BTC/USD")):
    numbers = np.arange(count)
    return Ticks.of([symbols[n % len(symbols)] for n in numbers], NS + numbers, 1.0 + numbers)


def in_order_by_symbol(rows):
    return sorted(rows, key=lambda row: row[0])


def publish(broker, ticks, meanwhile=lambda: None, notices=None, **options):
    """Sends the ticks while `meanwhile` runs in a thread."""
    on_notice = print if notices is None else notices.append
    publisher = TickPublisher(BrokerAddress.parse(broker.url), on_notice=on_notice, **options)

    async def send():
        async with asyncio.timeout(120), publisher:
            await asyncio.gather(publisher.send(ticks), asyncio.to_thread(meanwhile))

    asyncio.run(send())
    return publisher


@pytest.mark.parametrize(
    ("topic", "topics"),
    [("ticks/{symbol}", ["ticks/A"] * 2 + ["ticks/BTC%2FUSD"] * 2), ("ticks", ["ticks"] * 3)],
)
def test_topics_and_batches(broker, topic, topics):
    ticks = some_ticks(25)
    with TickCollector(broker.port) as collector:
        publish(broker, ticks, topic=topic, batch=10)
        wait_until(lambda: len(collector.rows) == 25, "the ticks")
    assert [message.topic for message in collector.messages] == topics
    assert in_order_by_symbol(collector.rows) == in_order_by_symbol(listed(ticks))
    assert collector.skipped == 0


def test_a_batch_too_large_for_a_broker_is_split(broker):
    ticks = some_ticks(60_000, ["A"])
    with TickCollector(broker.port) as collector:
        publish(broker, ticks, batch=100_000, receipts=True)
    assert [len(message.payload) <= MAX_PAYLOAD for message in collector.messages] == [True] * 2
    assert collector.rows == listed(ticks)


def test_without_receipts_mosquitto_drops_what_a_slow_subscriber_leaves(broker):
    with TickCollector(broker.port) as collector:
        collector.running.clear()
        publish(broker, some_ticks(1500, ["A"]), batch=1)
        collector.running.set()
        wait_until(lambda: len(collector.rows) >= 1000, "the queue to drain")
        publish(broker, some_ticks(1, ["LAST"]), receipts=True)
    assert len(collector.rows) < 1100


def test_with_receipts_it_waits_for_the_subscriber(broker):
    ticks, notices = some_ticks(1500), []

    def stand_still():
        wait_until(lambda: any("waiting for the daemon" in n for n in notices), "the publisher")
        collector.running.set()

    with TickCollector(broker.port, stops_at=100) as collector:
        publisher = publish(broker, ticks, stand_still, notices, batch=1, receipts=True, patience=2)
    assert in_order_by_symbol(collector.rows) == in_order_by_symbol(listed(ticks))
    assert (publisher.confirmed, publisher.messages, collector.skipped) == (True, 1500, 0)


def test_nothing_is_lost_when_the_broker_is_killed_and_forgets_everything(broker):
    ticks, notices = some_ticks(1500), []

    def restart_broker():
        wait_until(lambda: not collector.running.is_set(), "the first ticks")
        broker.kill()
        broker.start()
        # The publisher is back first, and what it sends now goes to nobody.
        wait_until(lambda: any("reconnected" in n for n in notices), "the publisher")
        collector.running.set()

    with TickCollector(broker.port, stops_at=100) as collector:
        publish(broker, ticks, restart_broker, notices, batch=1, receipts=True)
    assert in_order_by_symbol(collector.rows) == in_order_by_symbol(listed(ticks))
    assert collector.skipped == 0


def test_with_no_daemon_it_warns_and_carries_on(broker):
    notices = []
    publisher = publish(
        broker, some_ticks(50), notices=notices, batch=5, receipts=True, patience=0.2
    )
    assert (publisher.confirmed, publisher.messages) == (False, 10)
    assert [notice[:18] for notice in notices] == ["no daemon confirms"]


def test_a_broker_that_is_not_there():
    address = BrokerAddress.parse(f"mqtt://127.0.0.1:{free_port()}")
    with pytest.raises(VolstreamError, match=f"cannot connect to {address}: .*refused"):
        asyncio.run(TickPublisher(address).__aenter__())


def test_it_stops_although_the_connection_fails_in_the_same_moment(broker, monkeypatch):
    listen = TickPublisher._listen

    async def fail_when_stopped(self, client):
        monkeypatch.undo()
        try:
            await listen(self, client)
        finally:
            raise aiomqtt.MqttError("hung up")

    monkeypatch.setattr(TickPublisher, "_listen", fail_when_stopped)
    assert publish(broker, some_ticks(5, ["A"])).messages == 1
