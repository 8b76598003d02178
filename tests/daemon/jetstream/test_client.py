"""A cancellation ends a task whenever it comes, on a real NATS server."""

import asyncio
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import free_port
from volstream.daemon.jetstream.client import CancellableClient


@pytest.fixture
def nats_url():
    port = free_port()
    command = [Path(sys.executable).with_name("nats-server"), "-a", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert any("Server is ready" in line for line in server.stderr)
            yield f"nats://127.0.0.1:{port}"
        finally:
            server.kill()


def test_a_cancellation_that_comes_with_the_answer_is_not_lost(nats_url):
    async def run():
        client = CancellableClient()
        await client.connect(nats_url)

        async def answer(question):
            # The moment at which the client has the answer, and the asking task does not yet.
            (awaited,) = client._resp_map.values()
            awaited.set_result(question)
            asking.cancel()

        await client.subscribe("question", cb=answer)
        asking = asyncio.create_task(client.request("question", timeout=60))
        await asyncio.wait([asking])
        await client.close()
        return asking.cancelled()

    assert asyncio.run(run())
