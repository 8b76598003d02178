import asyncio
import json
import tarfile
from pathlib import Path

import nats

from tests.compatibility.continuation import (
    PLAIN_BLOCKS,
    UNCORRECTED,
    assert_as_recorded,
    last_of_each,
)
from tests.compatibility.store_cluster import nats_server
from tests.compatibility.store_folder import CALENDAR
from tests.support.daemon import Daemon, Subscriber, replayed
from tests.support.processes import volstream, wait_until
from volstream.daemon.store.packing import FORMAT_VERSION


async def format_of(server):
    async with await nats.connect(server.nats_url) as client:
        info = await client.jetstream().stream_info("volstream_state")
    return int(info.config.metadata["volstream_format"])


def by_identity(payloads):
    messages = map(json.loads, payloads)
    return {(m["type"], m["symbol"], m["time"]): m for m in messages if m["type"] != "alert"}


def test_a_cluster_of_format_1_goes_on_from_its_checkpoints_and_moved_state(tmp_path):
    with tarfile.open(Path(__file__).with_name("cluster-format-1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    whole = by_identity(replayed(tmp_path / "all.csv", *CALENDAR))
    last_session = max(message["session"] for message in whole.values())
    wanted = {key: m for key, m in whole.items() if m["session"] == last_session}
    assert {symbol for _, symbol, _ in wanted} == {"A", "B/C"}

    with nats_server(tmp_path) as server, Subscriber(server.port) as client:
        assert asyncio.run(format_of(server)) == 1
        arguments = *CALENDAR, *server.arguments, *UNCORRECTED, *PLAIN_BLOCKS
        wrong = Daemon(tmp_path / "wrong", *arguments, broker=server)
        assert "was built with calendar" in wrong.refusal("--calendar", "FX")
        assert asyncio.run(format_of(server)) == 1
        with Daemon(tmp_path / "worker", *arguments, broker=server) as worker:
            assert asyncio.run(format_of(server)) == FORMAT_VERSION
            volstream("publish", tmp_path / "rest.csv", "--broker", server.url)
            wait_until(lambda: by_identity(client.payloads()).keys() >= wanted.keys(), "messages")
            assert worker.metric("volstream_gaps_total") == 0
        got = by_identity(client.payloads())
    assert_as_recorded("cluster-format-1", last_of_each(got.values()))
