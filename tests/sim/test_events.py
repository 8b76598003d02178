"""A calendar of events that changes under a running daemon, and what a recovery makes of that."""

import asyncio
import json
from itertools import islice

import pytest

from tests.sim.world.feeds import SETTLE_SECONDS
from tests.sim.world.host import until
from tests.sim.world.market import CALENDAR, HOURS, chunks, messages, play
from tests.support.engine import engine_with
from volstream.daemon.offline.given_events import load_events
from volstream.feeds import Simulator
from volstream.filters.core.base import iso_time
from volstream.filters.events.settings import EventSettings

OPENS = [session.open for session in islice(Simulator(calendar=HOURS).sessions(), 3)]
FIRST = {OPENS[0] + 1500: "CPI", OPENS[1] + 1000: "CPI", OPENS[2] + 300: "Cancelled"}
SECOND = {OPENS[1] + 1400: "CPI", OPENS[2] + 1000: "Surprise"}
THIRD = {OPENS[1] + 1500: "Too late", OPENS[2] + 1000: "Renamed"}
CUTS = 80, 120  # messages, both in the second session
DAY = 86_400


def write(path, events):
    rows = "".join(f"{iso_time(time)},{name}\n" for time, name in events.items())
    path.write_text(f"time,name\n{rows}")
    return path


def expected(path):
    """From one engine that is given each calendar at its place among the ticks."""
    engine, payloads = engine_with(CALENDAR), set()
    for events, start, end in zip((FIRST, SECOND, THIRD), (0, *CUTS), (*CUTS, None), strict=True):
        engine.events = load_events(EventSettings(file=str(write(path, events)))).events
        payloads |= {m.payload for ticks in chunks()[start:end] for m in engine.process(ticks)}
    return payloads | {fit.run().payload for fit in engine.take_fits()}


@pytest.mark.parametrize("checkpoint_seconds", [3, 3000])
@pytest.mark.parametrize("backend", ["node", "worker"])
async def test_a_recovery_knows_what_was_known_when(world, tmp_path, backend, checkpoint_seconds):
    wanted, path = expected(tmp_path / "other.csv"), write(tmp_path / "events.csv", FIRST)
    own = CALENDAR, f"events.file={path}", f"state.checkpoint_seconds={checkpoint_seconds}"
    host = await getattr(world, backend)(*own).start()
    await play(world, messages()[: CUTS[0]], seconds=2)
    await asyncio.sleep(SETTLE_SECONDS)
    write(path, SECOND)
    await asyncio.sleep(5)
    await play(world, messages()[CUTS[0] : CUTS[1]], seconds=2)
    await asyncio.sleep(SETTLE_SECONDS)
    await host.kill()
    write(path, THIRD)  # which the ticks that are replayed must not see
    await host.start()
    await asyncio.sleep(15)
    await play(world, messages()[CUTS[1] :], seconds=2)
    await until(lambda: len(world.payloads()) >= len(wanted), 1)
    assert world.payloads() == wanted
    fired = [alert for alert in world.of_type("alert", "A") if alert["kind"] == "vol_burst"]
    assert fired[0]["events"] == ["Renamed"]


async def test_a_bad_row_is_named_and_the_old_calendar_stays(world, tmp_path):
    path = write(tmp_path / "events.csv", FIRST)
    node = await world.node(CALENDAR, f"events.file={path}", "events.fomc=false").start()
    for harm, said in (
        (lambda: path.write_text("time,name\n2024-01-02T10:20Z,A\nsoon,B\n"), "line 3"),
        (lambda: path.write_text("time,name\n2024-01-02 10:20,A\n"), "events.timezone"),
        (path.unlink, "events.csv"),
    ):
        node.log = ""
        harm()
        await until(lambda: "stays as it was" in node.log)
        assert said in node.log
        assert (node.metric("events_file_refused"), node.metric("events_loaded")) == (1, 3)
    await play(world, messages()[:40], seconds=2)
    await until(lambda: world.of_type("events"))
    assert [own["name"] for own in world.of_type("events")[0]["upcoming"]] == [*FIRST.values()]

    write(path, SECOND)
    await until(lambda: node.metric("events_loaded") == 2)
    assert node.metric("events_file_refused") == 0
    await node.stop()
    path.write_text("time,name\nsoon,B\n")
    assert "line 2" in await node.refusal()


async def test_a_calendar_that_runs_out_is_announced_once_a_day(world, tmp_path):
    now = int(world.clock.time())
    week = write(tmp_path / "week.csv", {now - 3 * DAY + 40: "A", now + DAY + 40: "B"})
    year = write(tmp_path / "year.csv", {now - 300 * DAY: "A", now + 31 * DAY: "B"})
    empty = write(tmp_path / "empty.csv", {})
    files = json.dumps([str(path) for path in (week, year, empty)])
    node = await world.node(f"events.file={files}").start()

    def ending():
        return [node.metric("event_calendar_ending", calendar=str(p)) for p in (week, year, empty)]

    assert ending() == [0, 0, 1]
    await asyncio.sleep(120)
    assert ending() == [1, 0, 1]
    assert node.log.count(f"{week} ends at {iso_time(now + DAY + 40)}") == 1
    assert node.log.count(f"{empty} is empty") == 1
    assert str(year) not in node.log
    assert node.metric("event_calendar_end_timestamp_seconds", calendar="FOMC") > 1.8e9


async def test_a_calendar_too_large_for_the_log_is_refused(world, tmp_path, monkeypatch):
    monkeypatch.setattr("volstream.daemon.store.entries.MOST_CALENDAR_BYTES", 50)
    path = write(tmp_path / "events.csv", {OPENS[0]: "One too many"})
    assert "once compressed" in await world.node(f"events.file={path}").refusal()
