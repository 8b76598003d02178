"""`exclude`, `forget` and `reload`, on a running node and on a cluster."""

import asyncio
import json

import numpy as np
import pandas as pd
import pytest

from tests.sim.world.feeds import SETTLE_SECONDS, send_ticks
from tests.sim.world.host import until
from tests.sim.world.market import CALENDAR, all_published, messages, play
from tests.support.engine import NO_SLOW_MODELS
from tests.support.ticks import DAY, random_walk
from volstream.feeds.messages.encode import encode
from volstream.filters.inputs.ticks import Kind, Ticks

on_both = pytest.mark.parametrize("workers", [0, 2], ids=["node", "cluster"])
SHORT = "calendar=14:30-14:50 UTC Mon-Sun", *NO_SLOW_MODELS
DAY_1 = "2024-03-05"


async def started(world, workers, *assignments):
    hosts = [world.worker(*assignments) for _ in range(workers)] or [world.node(*assignments)]
    for host in hosts:
        await host.start()
    if workers:
        await world.shared_by(*hosts)
    return hosts


async def send_day(world, day, symbol, scale=1.0):
    ticks = random_walk(day * DAY + np.arange(0, 1200, 4), day, symbol, step=3e-4 * scale)
    end = Ticks.signal(Kind.END, [symbol], int(ticks.rows["time"][-1]) + 60 * 10**9)
    world.send(f"ticks/{symbol}", encode(Ticks.concat([ticks, end]), symbol, None))
    await asyncio.sleep(SETTLE_SECONDS)


def write_days(path, symbols, bad=None):
    rv = 2.7e-5 * np.exp(np.random.default_rng(0).normal(0, 0.3, 80))
    rv[-3] *= bad or 1
    dates = np.datetime64("2024-03-03") - np.arange(80)[::-1].astype("timedelta64[D]")
    frames = [pd.DataFrame({"date": dates, "symbol": own, "rv": rv}) for own in symbols]
    pd.concat(frames).to_csv(path, index=False)
    return f'history.file="{path}"'


def forecast(world, symbol):
    """The TV-HAR's. The ensemble also reads the return from the excluded close."""
    return world.of_type("tvhar_daily", symbol)[-1]["horizons"][0]["level"]


@on_both
async def test_an_excluded_day_is_unlearned_and_what_was_published_stays(world, workers, tmp_path):
    hosts = await started(world, workers, *SHORT, write_days(tmp_path / "h.csv", "ABC"))
    for day, scales in enumerate([(1, 1, 1), (4, None, 4)]):
        for symbol, scale in zip("ABC", scales, strict=True):
            if scale:
                await send_day(world, day, symbol, scale)
    published = await hosts[0].api("history?type=daily&symbol=A")
    answer = await hosts[-1].command("exclude", "A", date=DAY_1)
    assert (answer.error, len(answer.done)) == (None, 1)
    assert f"'A': {DAY_1} (a volatility of " in answer.done["A"]

    for host in hosts:  # the journal has it, and no checkpoint does
        await host.kill()
    await started_again(world, hosts)
    for symbol in "ABC":
        await send_day(world, 2, symbol)
    assert forecast(world, "A") == pytest.approx(forecast(world, "B"), rel=1e-3)
    assert forecast(world, "C") > 1.3 * forecast(world, "B")
    assert (await hosts[0].api("history?type=daily&symbol=A"))[:2] == published


async def started_again(world, hosts):
    for host in hosts:
        await host.start()
    if hosts[1:]:
        await world.shared_by(*hosts)


@pytest.mark.parametrize(
    ("symbol", "fields", "refusal"),
    [
        ("Z", {"date": "2024-03-04"}, "there is no state of 'Z'"),
        ("A", {"date": "2031-03-04"}, "has the sessions from 2024-03-04 to"),
        ("A", {"date": "2024-03-04", "measured_with": {"calendar": "XNYS"}}, "calendar = 'XNYS'"),
    ],
)
async def test_an_exclusion_that_cannot_be_meant_is_refused(world, symbol, fields, refusal):
    host = await world.node(*SHORT).start()
    await send_day(world, 0, "A")
    assert refusal in (await host.command("exclude", symbol, **fields)).error
    assert host.metric("commands_total", command="exclude", outcome="refused") == 1


async def test_a_corrected_history_replaces_the_one_that_was_learned(world, tmp_path):
    write_days(tmp_path / "good.csv", "B")
    write_days(tmp_path / "bad.csv", "A", bad=20)
    host = await world.node(
        *SHORT, f'history.file=["{tmp_path}/good.csv", "{tmp_path}/bad.csv"]'
    ).start()
    for day in range(2):
        for symbol in "AB":
            await send_day(world, day, symbol)
        if not day:
            assert forecast(world, "A") > 1.05 * forecast(world, "B")
            write_days(tmp_path / "bad.csv", "A")
            assert "the history is read" in str((await host.reload()).done)
    assert forecast(world, "A") == pytest.approx(forecast(world, "B"), rel=1e-3)
    assert "'A': a corrected history of 80 days replaces" in host.log
    assert host.metric("notices_total", code="history_replaced") == 1


@on_both
async def test_forget_keeps_the_archive_unless_told_otherwise(world, workers):
    always = 'incidents.rules.always={field="bar.price", above=0}'
    hosts = await started(world, workers, always)
    for symbol in "ABC":
        await send_ticks(world, range(0, 400, 20), symbol)
    answer = await hosts[0].command("forget", "A", "TYPO")
    assert answer.done == {"A": "'A' is forgotten, and its archive is kept"}
    assert answer.error == "there is no state of 'TYPO'"
    assert (await hosts[-1].command("forget", "B", erase=True)).error is None
    for _ in range(2):
        await asyncio.sleep(SETTLE_SECONDS)
        assert world.retained_symbols() == {"C"}
        assert sum(host.metric("symbols") for host in hosts) == 1
        assert {bar["symbol"] for bar in await hosts[0].api("history?type=bar")} == {"A", "C"}
        for host in hosts:
            await host.kill()
        await started_again(world, hosts)
    assert [own["state"] for own in world.of_type("incident", "A")] == ["open", "closed"]

    assert "archive is deleted" in (await hosts[0].command("forget", "A", erase=True)).done["A"]
    await asyncio.sleep(SETTLE_SECONDS)
    assert {bar["symbol"] for bar in await hosts[-1].api("history?type=bar")} == {"C"}


@on_both
async def test_reloads_in_mid_stream_change_no_message_and_lose_no_count(world, workers):
    hosts = await started(world, workers, CALENDAR)
    feed, turn = asyncio.create_task(play(world, messages(), seconds=20)), 0
    while not feed.done():
        for host in hosts:
            host.edits = [f"max_symbols={100 + (turn := turn + 1)}"]
        answer = await hosts[0].command("reload")
        assert [text.endswith("changed max_symbols") for text in answer.done.values()] == [
            True
        ] * len(hosts)
    await all_published(world)
    taken = sum(host.metric("ticks_taken_total") for host in hosts)
    assert taken == sum(bar["ticks"] for bar in world.of_type("bar"))
    assert world.statuses() == ["online"] * len(hosts)


@on_both
async def test_a_reload_brings_a_rule_a_basket_and_fewer_metrics(world, workers):
    hosts = await started(world, workers)
    for symbol in "AB":
        await send_ticks(world, range(0, 300, 20), symbol)
    edits = ['symbols."A".incidents.rules.high={field="bar.price", above=99}']
    edits += ["baskets.book.weights={B=1}", 'metrics.symbols=["A"]']
    for host in hosts:
        host.edits = edits
    said = str((await hosts[0].command("reload")).done)
    assert "symbols.A.incidents.rules.high.field" in said
    assert "baskets.book.weights.B" in said
    for symbol in "AB":
        await send_ticks(world, range(300, 700, 20), symbol)
    assert {own["symbol"] for own in world.of_type("incident")} == {"A"}
    assert world.retained_symbols() == {"A", "B", "book"}
    assert not any(host.metric("last_block_timestamp_seconds", symbol="B") for host in hosts)

    for host in hosts:
        host.edits = []
    await hosts[-1].command("reload")
    assert world.retained_symbols() == {"A", "B"}


@on_both
@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ("alerts.vol_burst_threshold=-1", "setting alerts.vol_burst_threshold"),
        ("input.format=kraken", "a change of input.format needs a restart"),
        ("blocks.seconds=60", "blocks.seconds"),
        ("history.file=missing.csv", "missing.csv"),
        ("events.file=missing.ics", "missing.ics"),
        ('closed_days=["Easter"]', "setting closed_days"),
    ],
)
async def test_a_reload_that_one_daemon_cannot_make_changes_nothing(world, workers, edit, named):
    hosts = await started(world, workers)
    await send_ticks(world, range(0, 300, 20))
    for host in hosts:
        host.edits = ["metrics.max_symbols=0"]
    hosts[-1].edits.append(edit)
    answer = await hosts[0].command("reload")
    assert named in answer.error
    assert answer.error.endswith("Nothing was changed")
    assert sum(host.metric("last_block_timestamp_seconds", symbol="A") for host in hosts)


async def test_a_new_symbol_may_be_given_a_calendar_of_its_own(world):
    host = await world.node().start()
    await send_ticks(world, range(0, 300, 20))
    assert (await host.reload('symbols."BTC*".calendar="24/7"')).error is None
    await send_ticks(world, range(-9000, -8700, 20), "BTC")
    assert len(world.of_type("bar", "BTC")) == 2


async def test_a_command_waits_for_no_dead_worker_and_says_when_partitions_have_no_owner(world):
    first, second = await started(world, 2)
    await send_ticks(world, range(0, 300, 20))
    await second.kill()
    answer = await first.command("forget", "A")
    if answer.error:
        assert "changing hands; try again" in answer.error
        await until(lambda: first.metric("partitions") == 4)
        await asyncio.sleep(SETTLE_SECONDS)
        answer = await first.command("forget", "A")
    assert answer.done.keys() == {"A"}


async def test_no_publisher_or_browser_can_give_a_command(world):
    host = await world.node().start()
    await send_ticks(world, range(0, 300, 20))
    command = {"action": "forget", "id": "x", "symbols": ["A"]}
    for topic in ("ticks/A", "volstream_commands", "volstream/commands"):
        world.send(topic, command)
    assert (await host.get("/api/forget?symbol=A"))[0] == 404
    await asyncio.sleep(SETTLE_SECONDS)
    assert host.metric("symbols") == 1
    assert json.loads((await host.get("/api/info"))[1])["cautions"] == []
