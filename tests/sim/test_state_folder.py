"""Starts on a state folder that is damaged, in use, too new, or made under other settings."""

import asyncio
import json

import pytest

from tests.sim.world.feeds import SETTLE_SECONDS, send_ticks
from tests.sim.world.market import CALENDAR, SYMBOLS, all_published, messages, play

CUT = -12  # messages; the alert has fired by then


async def with_two_checkpoints(world):
    node = world.node(CALENDAR)
    for part in (messages()[:100], messages()[100:CUT]):
        await node.start()
        await play(world, part, seconds=1)
        await asyncio.sleep(SETTLE_SECONDS)
        await node.stop()
    return node


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def checkpoints(node):
    return sorted(node.state_dir.glob("checkpoint-*.sqlite"))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"blocks_per_session")] ^= 1
    path.write_bytes(content)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-20_000])


@pytest.mark.parametrize("damage", [flip_a_bit, cut_short])
async def test_a_damaged_checkpoint_falls_back(world, damage):
    node = await with_two_checkpoints(world)
    old_alerts = {payload for payload in world.payloads() if json.loads(payload)["type"] == "alert"}
    heard = len(world.broker.heard)
    damage(checkpoints(node)[-1])
    await node.start()
    await play(world, messages()[CUT:], seconds=1)
    await all_published(world)
    assert "is damaged" in node.log
    assert list(node.state_dir.glob("*.damaged"))
    assert old_alerts
    assert not old_alerts & world.payloads(since=heard)


async def test_with_no_sound_checkpoint_it_refuses_to_start(world):
    node = await with_two_checkpoints(world)
    for path in checkpoints(node):
        flip_a_bit(path)
    assert "no sound checkpoint" in await node.refusal()
    assert len(checkpoints(node)) == 2


async def test_a_damaged_journal_is_named_and_can_be_left_behind(world):
    node = await with_two_checkpoints(world)
    journal = node.state_dir / "journal.sqlite"
    journal.write_bytes(b"rubbish" * 5000)
    assert "journal.sqlite is damaged" in await node.refusal()
    journal.unlink()
    await node.start()
    assert node.metric("symbols") == len(SYMBOLS)


async def test_a_changed_setting_is_named_and_drops_state_only_when_asked(world):
    node, changed = await with_two_checkpoints(world), "blocks.seconds=60"
    assert "'A' was built with blocks.seconds = 100" in await node.refusal(changed)
    await node.start()
    assert node.metric("symbols") == len(SYMBOLS)
    await node.stop()
    await node.start(changed, reset_changed=True)
    await node.stop()
    await node.start(changed)
    assert node.metric("symbols") == 0


async def test_a_symbol_is_forgotten_whole_and_a_reset_keeps_the_archive(world):
    node = await world.node().start()
    for symbol in "ABC":
        await send_ticks(world, [1, 2, 103], symbol)
    await node.stop()
    await node.start("symbols.B.blocks.seconds=50", forget=("A", "OTHER"), reset_changed=True)
    await asyncio.sleep(SETTLE_SECONDS)
    assert [bar["symbol"] for bar in await node.api("history?type=bar")] == ["B", "C"]
    assert [each["symbol"] for each in await node.api("symbols", "symbols")] == ["B", "C"]
    assert (world.retained_symbols(), node.metric("symbols")) == ({"C"}, 1)
    assert "'OTHER' has no state" in node.log


async def test_a_folder_in_use_or_of_a_newer_format_is_refused_untouched(world):
    node, other = await world.node().start(), world.node()
    assert "another volstream is using" in await other.refusal(f"state.dir={node.state_dir}")
    await send_ticks(world, [1, 2, 103])
    await node.stop()
    (node.state_dir / "state.json").write_text('{"format": 99}')
    before = contents(node.state_dir)
    assert "has state format 99" in await node.refusal()
    assert contents(node.state_dir) == before
