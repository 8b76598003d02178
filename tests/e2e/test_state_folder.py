"""Starts on a state folder that is damaged, in use, too new, or made under other settings."""

import json
import shutil

import pytest

from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.processes import volstream, wait_until
from volstream.daemon.store.journal import Journal


@pytest.fixture(scope="module")
def thirds(tmp_path_factory, tick_file):
    header, *rows = tick_file.read_bytes().splitlines(keepends=True)
    folder, size = tmp_path_factory.mktemp("thirds"), len(rows) // 3 + 1
    for part in range(3):
        (folder / f"{part}.csv").write_bytes(b"".join([header, *rows[part * size :][:size]]))
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def two_checkpoints(tmp_path_factory, thirds):
    """A folder with a checkpoint after each of the first two thirds, and what was published."""
    daemon = Daemon(tmp_path_factory.mktemp("stopped"))
    with daemon, Subscriber(daemon.broker_port) as client:
        made = 0
        for part in (0, 1):
            if part:
                daemon.start()
            volstream("publish", thirds[part], "--broker", daemon.broker_url, "--keep-open")
            made = client.catch_up_with(daemon, made)
            daemon.stop()
    with Journal(daemon.state_dir) as journal:  # its copies stand for the folder itself
        journal.note({"origin": None})
    return daemon.state_dir, client.payloads()


@pytest.fixture
def daemon(tmp_path, two_checkpoints):
    daemon = Daemon(tmp_path)
    shutil.copytree(two_checkpoints[0], daemon.state_dir, ignore=shutil.ignore_patterns("broker"))
    return daemon


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def checkpoints(daemon):
    return sorted(daemon.state_dir.glob("checkpoint-*.sqlite"))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"blocks_per_session")] ^= 1
    path.write_bytes(content)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-20_000])


@pytest.mark.parametrize("damage", [flip_a_bit, cut_short])
def test_a_damaged_checkpoint_falls_back(daemon, damage, two_checkpoints, thirds, tick_messages):
    damage(checkpoints(daemon)[-1])
    with daemon, Subscriber(daemon.broker_port) as client:
        volstream("publish", thirds[2], "--broker", daemon.broker_url)
        wait_until(lambda: client.payloads() | two_checkpoints[1] == tick_messages, "all messages")
        assert "is damaged" in daemon.log
        assert list(daemon.state_dir.glob("*.damaged"))
        old_alerts = {p for p in two_checkpoints[1] if json.loads(p)["type"] == "alert"}
        assert old_alerts
        assert not old_alerts & client.payloads()


def test_with_no_sound_checkpoint_it_refuses_to_start(daemon):
    for path in checkpoints(daemon):
        flip_a_bit(path)
    assert "no sound checkpoint" in daemon.refusal()
    assert len(checkpoints(daemon)) == 2


def test_a_damaged_journal_is_named_and_can_be_left_behind(daemon):
    journal = daemon.state_dir / "journal.sqlite"
    journal.write_bytes(b"rubbish" * 5000)
    assert "journal.sqlite is damaged" in daemon.refusal()
    journal.unlink()
    with daemon:
        assert daemon.metric("volstream_symbols") == 1


def test_a_changed_setting_is_named_and_drops_state_only_when_asked(daemon):
    changed = settings("blocks.seconds=60")
    assert "'SIM' was built with blocks.seconds = 100" in daemon.refusal(*changed)
    with daemon:
        assert daemon.metric("volstream_symbols") == 1
        assert "another volstream is using" in daemon.refusal("--http", "127.0.0.1:0")
        daemon.stop()
        daemon.start(*changed, "--reset-changed")
        daemon.stop()
        daemon.start(*changed)
        assert daemon.metric("volstream_symbols") == 0


def test_a_symbol_can_be_forgotten(daemon):
    daemon.arguments += ["--forget", "SIM", "--forget", "OTHER"]
    with daemon:
        wait_until(lambda: daemon.metric("volstream_symbols") == 0, "it to go")
        assert "'OTHER' has no state" in daemon.log


def test_a_newer_format_is_refused_untouched(daemon):
    (daemon.state_dir / "state.json").write_text('{"format": 99}')
    before = contents(daemon.state_dir)
    assert "has state format 99" in daemon.refusal()
    assert contents(daemon.state_dir) == before
