"""Incidents reach their targets, whatever befalls a target, a daemon or a cluster's workers."""

import asyncio
from types import SimpleNamespace

import pytest

from tests.sim.world.host import until
from tests.sim.world.loop import PROCESS
from tests.sim.world.market import CALENDAR, SYMBOLS, all_published, messages, play

TARGETS = "notify.all.url=all", "notify.all.severity=info", "notify.loud.url=loud"
BACKENDS = pytest.mark.parametrize("backend", ["node", "worker"])


@pytest.fixture
def phones(monkeypatch):
    """In place of Apprise. The target `all` fails or hangs when told to."""
    phones = SimpleNamespace(all=[], loud=[], mode="ok")

    async def attempt(url, notification):
        mode = phones.mode if url == "all" else "ok"
        if notification is None:
            return None
        await asyncio.sleep(60 if mode == "hang" else 1)
        if mode != "ok" or PROCESS.get().is_dead:
            return "it is down"
        return getattr(phones, url).append(notification)

    monkeypatch.setattr("volstream.daemon.notify.targets.attempt", attempt)
    return phones


def texts(notifications):
    return sorted(entry.split("\n")[0] for own in notifications for entry in own.entries)


def published(world, leaving_out=None):
    own = sorted(i["message"] for i in world.of_type("incident") if i["severity"] != leaving_out)
    assert own
    return own


@BACKENDS
async def test_a_burst_is_one_digest_and_each_target_has_its_severity(world, phones, backend):
    hosts = [getattr(world, backend)(CALENDAR, *TARGETS) for _ in range(1 + (backend == "worker"))]
    for host in hosts:
        await host.start()
    if backend == "worker":
        await world.shared_by(*hosts)
    await play(world, messages(), seconds=2)
    await all_published(world)
    await asyncio.sleep(120)
    assert (len(phones.all), texts(phones.all)) == (1, published(world))
    assert texts(phones.loud) == published(world, leaving_out="info")
    assert sum(host.metric("notifications_sent_total", target="all") for host in hosts) == len(
        published(world)
    )


@BACKENDS
@pytest.mark.parametrize("mode", ["fail", "hang"])
async def test_a_dead_target_holds_nothing_up_and_gets_all_after_a_kill(
    world, phones, backend, mode
):
    phones.mode = mode
    host = await getattr(world, backend)(CALENDAR, *TARGETS, "state.checkpoint_seconds=5").start()
    await play(world, messages(), seconds=10)
    await all_published(world)
    await until(lambda: host.metric("notification_failures_total", target="all") >= 2, 5)
    assert host.metric("notifications_waiting", target="all") == len(published(world))
    assert host.log.count("cannot notify 'all'") == 1
    assert (phones.all, host.unready()) == ([], None)
    await host.kill()
    phones.mode = "ok"
    await (host if backend == "node" else world.worker(CALENDAR, *TARGETS)).start()
    await asyncio.sleep(120)
    assert texts(phones.all) == published(world)
    assert texts(phones.loud) == published(world, leaving_out="info")


@BACKENDS
@pytest.mark.parametrize("writes", [1, 5, 12, 30, 70])
async def test_a_kill_at_any_write_loses_none(world, phones, backend, writes):
    host = await getattr(world, backend)(CALENDAR, *TARGETS).start()
    calm = len(messages()) * 3 // 4
    await play(world, messages()[:calm], seconds=2)
    await asyncio.sleep(30)
    host.process.fuse = writes
    await play(world, messages()[calm:], seconds=2)
    await host.kill()
    await host.start()
    await all_published(world)
    await asyncio.sleep(120)
    assert texts(phones.all) == published(world)


@BACKENDS
async def test_a_new_target_is_not_sent_the_past(world, phones, backend):
    host = await getattr(world, backend)(CALENDAR, TARGETS[2]).start()
    await play(world, messages(), seconds=2)
    await until(lambda: phones.loud)
    await asyncio.sleep(30)
    await host.stop()
    await host.start(*TARGETS)
    await asyncio.sleep(120)
    assert (phones.all, texts(phones.loud)) == ([], published(world, leaving_out="info"))


async def test_every_open_incident_is_retained_and_in_the_metrics(world):
    rule = 'incidents.rules.any={field="bar.price", above=0, severity="critical"}'
    node = await world.node(CALENDAR, rule, "metrics.max_symbols=0").start()
    await play(world, messages()[:40], seconds=2)
    await until(lambda: len(world.of_type("incident")) == len(SYMBOLS))
    await node.stop()
    await node.start()
    for own in world.of_type("incident"):
        symbol = own["symbol"]
        assert f"volstream/incident/{symbol}" in world.broker.retained
        assert node.metric("incident_open", symbol=symbol, message=own["message"]) == 1
        assert node.metric("incident_price", symbol=symbol) == own["price"]
    assert node.metric("incidents_open", severity="critical") == len(SYMBOLS)
