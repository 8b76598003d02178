"""A history's figures come before any tick, say when they are stale, and give way to live ones."""

import asyncio
import json

import numpy as np
import pytest

from tests.sim.test_baskets import BACKENDS, started, tick_live
from tests.sim.world.host import until
from tests.sim.world.loop import START
from tests.support.engine import NO_SLOW_MODELS
from volstream.filters.core.base import iso_time

TYPES = "tvhar_daily", "risk"
TODAY = np.datetime64(int(START), "s").astype("M8[D]")
OPENS, CLOSES = (iso_time(int(START) + seconds)[11:16] for seconds in (120, 420))
MODELS = f"calendar={OPENS}-{CLOSES} UTC Mon-Sun", "blocks.seconds=20", *NO_SLOW_MODELS


@pytest.fixture
def history(tmp_path):
    """Writes days of A that end some days ago, and gives the setting."""

    def write(days_ago=1, variance=6e-6, symbol="A", days=60):
        rng, path = np.random.default_rng(0), tmp_path / "days.csv"
        rows = ["date,rv,ret" + ",symbol" * bool(symbol)]
        for date in TODAY - days_ago - np.arange(days)[::-1]:
            own = variance * rng.lognormal(0, 0.3)
            rows.append(f"{date},{own},{rng.normal(0, own**0.5)}" + f",{symbol}" * bool(symbol))
        path.write_text("\n".join(rows))
        return f"history.file={path}", "history.units=decimal"

    return write


def retained(world, symbol="A"):
    found = (world.broker.retained.get(f"volstream/{name}/{symbol}") for name in TYPES)
    own = [json.loads(payload) for payload in found if payload]
    return {(m["session"], m["status"], m["from_history"]) for m in own} if len(own) == 2 else None


@BACKENDS
async def test_they_come_at_once_and_turn_stale_if_no_close_follows(world, history, backend):
    hosts = await started(world, backend, *MODELS, *history(), "baskets.book.weights={A=2}")
    yesterday = str(TODAY - 1)
    assert await until(lambda: retained(world)) == {(yesterday, "ok", True)}
    await asyncio.sleep(5)
    (risk,), (book,) = world.of_type("risk", "A"), world.of_type("risk", "book")
    assert (risk["time"], risk["horizons"]["1d"]["end"]) == (
        f"{yesterday}T{CLOSES}:00Z",
        str(TODAY),
    )
    assert book["ret"] == pytest.approx(2 * risk["ret"])
    shown = sum(own.metric("risk_var_long_ratio", symbol="A", horizon="1d") for own in hosts)
    assert shown == risk["horizons"]["1d"]["var_long"]

    await asyncio.sleep(500)
    assert retained(world) == {(yesterday, "uncertain", True)}
    for host in hosts:
        (archived,) = await host.api("history?type=risk&symbol=A")
        assert (
            archived["reason"] == f"the history ends on {yesterday}, and a later session has closed"
        )


@BACKENDS
async def test_a_live_close_replaces_them_for_good(world, history, backend):
    hosts = await started(
        world, backend, *MODELS, *history(days_ago=3), "history.max_scale_ratio=1e9"
    )
    assert await until(lambda: retained(world)) == {(str(TODAY - 3), "uncertain", True)}
    await tick_live(world, "A", 450)
    assert {own[::2] for own in retained(world)} == {(str(TODAY), False)}
    assert sum(host.metric("risk_status", symbol="A", horizon="1d") for host in hosts) == 1
    for host in hosts:
        await host.kill()
    for host in hosts:
        await host.start()
    await asyncio.sleep(60)
    assert {own[::2] for own in retained(world)} == {(str(TODAY), False)}


async def test_a_history_that_the_ticks_refute_is_doubted(world, history):
    await world.node(*MODELS, *history(variance=1e-2)).start()
    await tick_live(world, "A", 350)
    assert retained(world) == {(str(TODAY - 1), "uncertain", True)}
    assert world.of_type("risk")[-1]["reason"].startswith("the history is refused")


async def test_a_history_without_symbols_serves_each_at_its_first_tick(world, history):
    await world.node(*MODELS, *history(symbol="")).start()
    await tick_live(world, "Z", 10)
    assert retained(world, "Z") == {(str(TODAY - 1), "ok", True)}


@BACKENDS
async def test_the_annual_heston_fit_outlasts_a_crash_and_is_in_the_metrics(
    world, history, backend
):
    hosts = await started(
        world, backend, *MODELS, *history(days=120), "history.max_scale_ratio=1e9"
    )
    await tick_live(world, "A", 220)
    before = world.of_type("heston")[-1]["annual"]
    for host in hosts:
        await host.kill()
        await host.start()
    await tick_live(world, "A", 100)
    after = world.of_type("heston")[-1]["annual"]
    assert (after["days"], after["theta"]) == (120, before["theta"])
    assert after["v0"] != before["v0"]
    assert sum(host.metric("heston_annual_theta", symbol="A") for host in hosts) == after["theta"]
