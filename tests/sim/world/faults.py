"""What can befall a host. Each fault ends by itself."""

import asyncio


async def _a_while(world, longest=10):
    await asyncio.sleep(world.chance.uniform(0, longest))


async def crash(world, host):
    """Between two of its next writes, which may be those of a start or a recovery."""
    host.process.fuse = world.chance.randint(1, 12)
    await asyncio.wait([host.process.task], timeout=2)
    await host.kill()
    await _a_while(world, 3)
    host.launch()


async def _perhaps_crash(world, host):
    if world.chance.random() < 0.5:
        await crash(world, host)


async def restart(world, host):
    await host.stop()
    await _a_while(world, 3)
    host.launch()


async def crash_while_stopping(world, host):
    host.process.stop.set()
    await crash(world, host)


async def cut(world, host):
    host.cut()


async def outage(world, host):
    host.is_offline = True
    host.cut()
    await _a_while(world)
    host.is_offline = False


async def lose_what_it_sends(world, host):
    host.is_unheard = True
    await _a_while(world, 8)
    await _perhaps_crash(world, host)
    host.is_unheard = False
    host.cut()


async def stand_still(world, host):
    host.process.pause()
    await _a_while(world)
    host.process.resume()


async def full_disk(world, host):
    host.disk_is_full = True
    await _a_while(world, 4)
    await _perhaps_crash(world, host)
    host.disk_is_full = False


async def discarded_states(world, host):
    """The broker acknowledges none, while ticks flow and checkpoints fall due."""
    world.broker.discards = lambda topic, _: topic.startswith("volstream/")
    await _a_while(world, 8)
    await _perhaps_crash(world, host)
    world.broker.discards = lambda *_: False


async def slow_network(world, host):
    world.latency = 0.1
    await _a_while(world, 4)
    world.latency = 0.002


async def broker_restart(world, host):
    world.broker.stop()
    await _a_while(world, 3)
    world.broker.is_up = True


FAULTS = (
    *[crash] * 4,
    *(restart, crash_while_stopping, stand_still, full_disk),
    *(cut, outage, lose_what_it_sends, discarded_states, slow_network, broker_restart),
)


async def harass(world, hosts, feeding):
    """Each host, one fault after another, for as long as the feed lasts."""

    async def one(host):
        while not feeding.done():
            await _a_while(world, 3 * len(hosts))
            fault = world.chance.choice(FAULTS)
            host.log += f"{world.clock.monotonic():.3f} -- {fault.__name__}\n"
            await fault(world, host)

    await asyncio.gather(feeding, *map(one, hosts))
