"""Each `async def` test here runs on the virtual time of its `world`."""

import inspect
import logging
import os

import pytest

from tests.sim.world.world import World


@pytest.fixture
def seed():
    return 0


@pytest.fixture
def world(tmp_path, seed, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "volstream")
    return World(tmp_path, seed, monkeypatch)


def pytest_generate_tests(metafunc):
    """`SIM_SEEDS=500 pytest tests/sim` searches further."""
    if metafunc.definition.path.name == "test_schedules.py":
        metafunc.parametrize("seed", range(int(os.environ.get("SIM_SEEDS", 4))))


def pytest_pyfunc_call(pyfuncitem):
    if not inspect.iscoroutinefunction(test := pyfuncitem.obj):
        return None
    arguments = {name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters}
    pyfuncitem.funcargs["world"].run(test(**arguments))
    return True
