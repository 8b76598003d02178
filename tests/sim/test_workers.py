"""What a cluster's workers share: partitions, history, settings, and forgetting."""

import asyncio
import json

from tests.sim.world.feeds import SETTLE_SECONDS, send_ticks, tick
from tests.sim.world.host import until
from tests.sim.world.market import CALENDAR, all_published, messages, play
from tests.support.engine import engine_with
from volstream.feeds.calendars.fomc import fomc_events
from volstream.feeds.messages.decoder import Decoder

SYMBOLS = list("ABCDEF")


async def send_blocks(world, blocks, symbols=SYMBOLS):
    """Two ticks a block for each symbol."""
    for symbol in symbols:
        seconds = [100 * block + second for block in blocks for second in (10, 60)]
        world.send(f"ticks/{symbol}", [tick(symbol, second) for second in seconds])
    await asyncio.sleep(SETTLE_SECONDS)


async def pair(world, *assignments):
    workers = [await world.worker(*assignments).start() for _ in range(2)]
    await world.shared_by(*workers)
    return workers


async def test_a_worker_that_stood_still_finds_its_partitions_taken(world):
    sleeper, other = await pair(world, CALENDAR)
    feed = asyncio.create_task(play(world, messages(), seconds=40))
    await asyncio.sleep(5)
    sleeper.process.pause()
    paused = world.clock.monotonic()
    await until(lambda: other.metric("partitions") == 4)
    assert 5 < world.clock.monotonic() - paused < 9  # a lease lasts 6 s, and is renewed each second
    sleeper.process.resume()
    await until(lambda: "its lease ran out" in sleeper.log)
    await world.shared_by(sleeper, other)
    assert "is handed over" in other.log
    await feed
    await all_published(world)


async def test_any_worker_answers_for_any_symbol_and_can_forget_it(world):
    (first, second), late = await pair(world), world.worker()
    _, events = await second.open("/api/stream?type=bar")
    await send_blocks(world, range(3))
    for worker in (first, second):
        assert len(await worker.api("history?type=bar")) == 12
        assert 0 < worker.metric("symbols") < 6

    await first.kill()
    await send_blocks(world, range(3, 6))
    streamed = set()
    while len(streamed) < 30:
        if (line := await events.readline()).startswith(b"data: "):
            streamed.add(line[6:].strip())
    history = await second.api("history?type=bar")
    assert len(history) == 30
    assert all(json.loads(payload) in history for payload in streamed)
    for worker in (first, late):
        worker.launch()
        await until(lambda worker=worker: worker.process.web, 0.001)
        while (latest := await worker.api("latest?type=bar")) is None:
            await asyncio.sleep(0.05)
        assert latest == history[-6:]  # its very first answer is whole
        assert await worker.api("history?type=bar") == history
        assert [each["symbol"] for each in await worker.api("symbols", "symbols")] == SYMBOLS

    await first.kill()
    await late.stop()
    await late.start(forget=tuple(SYMBOLS[1:]))
    await first.start()
    await until(lambda: world.retained_symbols() == {"A"})
    await asyncio.sleep(SETTLE_SECONDS)
    for worker in (first, second, late):
        assert [bar["symbol"] for bar in await worker.api("history?type=bar")] == ["A"] * 5
        assert [each["symbol"] for each in await worker.api("symbols", "symbols")] == ["A"]
    await send_blocks(world, range(2), ["B"])  # late, had its clock been kept
    await asyncio.sleep(10)
    assert len(await second.api("history?type=bar")) == 6


async def test_a_worker_that_is_cut_off_gives_no_stale_answer(world):
    worker = await world.worker().start()
    worker.is_offline = True
    await asyncio.sleep(10)
    assert "the cluster does not answer" in worker.unready()
    assert await worker.api("history?type=bar") is None
    worker.is_offline = False
    await asyncio.sleep(10)
    assert await worker.api("history?type=bar") == []


async def test_settings_change_only_on_purpose(world):
    right, other = await world.worker().start(), world.worker()
    await send_blocks(world, range(2))
    assert "calendar = 'XNYS', and this worker 'FX'" in await other.refusal("calendar=FX")
    changed = "symbols.A.blocks.seconds=50"
    refusal = await other.refusal(changed, reset_changed=True)
    assert 'symbols."A".blocks.seconds' in refusal
    assert "other workers are running" in refusal
    await right.stop()

    await other.start(changed, reset_changed=True)
    await other.kill()  # whatever it had not yet reset is left to a worker without the flag
    await right.start(changed)
    await world.shared_by(right)
    await asyncio.sleep(SETTLE_SECONDS)
    assert right.metric("symbols") == 5
    assert len(await right.api("history?type=bar")) == 6


async def test_a_stalled_price_stays_stalled_through_a_failover(world):
    async def send(seconds, price=None):
        world.send("ticks/A", [tick("A", second, price) for second in seconds])
        await asyncio.sleep(15)  # and so a checkpoint

    async def stalled_since(worker):
        return [feed["stalled_since"] for feed in await worker.api("feeds", "feeds")]

    workers = await pair(world, "state.checkpoint_seconds=10")
    await send(range(200))
    await send(range(200, 510), 100.03)
    heir, owner = sorted(workers, key=lambda worker: worker.metric("symbols"))
    assert await stalled_since(owner) == ["2024-01-02T14:35:00Z"]
    assert "the price has stalled" in owner.log
    assert (owner.metric("block_stalled"), await stalled_since(heir)) == (1, [])

    await owner.kill()
    await send(range(510, 710), 100.03)
    assert await stalled_since(heir) == ["2024-01-02T14:35:00Z"]
    assert heir.metric("block_stalled") == 1
    await send(range(710, 910))
    assert await stalled_since(heir) == [None]

    engine, decode = engine_with(events=fomc_events()), Decoder().decode
    sent = [decode(*message).ticks for message in world.broker.heard if message[0] == "ticks/A"]
    assert world.payloads() == {m.payload for ticks in sent for m in engine.process(ticks)}


async def test_a_worker_that_starts_late_has_the_ticks_that_came_while_none_ran(world):
    worker = await world.worker().start()
    await worker.stop()
    await send_ticks(world, [1, 2, 103])
    await world.worker().start()
    await until(lambda: world.of_type("bar"))
    assert [(bar["ticks"], bar["gap"]) for bar in world.of_type("bar")] == [(2, False)]
