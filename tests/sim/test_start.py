"""What a daemon says as it starts."""

import numba

from volstream.daemon.engine.engine import Engine


async def test_it_says_that_it_compiles_only_when_it_does(world, monkeypatch):
    def double(number):
        return 2 * number

    def warm_up(*_):
        assert numba.njit(cache=True)(double)(1) + numba.njit(cache=True)(double)(1.0) == 4

    monkeypatch.setattr(Engine, "warm_up", warm_up)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(world.node().state_dir))
    cold, cached = await world.node().start(), await world.node().start()
    assert [host.log.count("compiling, this once") for host in (cold, cached)] == [1, 0]
