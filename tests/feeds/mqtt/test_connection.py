import asyncio

import pytest

from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Connection

CONNACK = b"\x20\x02\x00\x00"
LIKE_AN_ACK = b"\x40\x02\x00\x09"
# Three acknowledgements, a message on the topic "t", and one more.
ANSWERS = (
    b"\x40\x02\x00\x01\x40\x02\x40\x02\x40\x02\n\n\x30\x07\x00\x01t%b\x40\x02\x00\x04" % LIKE_AN_ACK
)


@pytest.mark.parametrize("cut", range(1, len(ANSWERS)))
def test_acknowledgements_are_read_wherever_the_stream_is_cut(cut):
    acknowledged, deliveries = [], []

    async def run():
        writers = asyncio.Queue()

        def accept(_, writer):
            writer.write(CONNACK)
            writers.put_nowait(writer)

        async with await asyncio.start_server(accept, "127.0.0.1", 0) as server:
            address = BrokerAddress("mqtt", *server.sockets[0].getsockname())
            async with Connection(address, "one", on_published=acknowledged.append) as connection:
                writer = await writers.get()
                writer.write(ANSWERS[:cut])
                deliveries.extend(await connection.receive())
                writer.write(ANSWERS[cut:])
                while 4 not in acknowledged:
                    deliveries.extend(await connection.receive())
                writer.close()

    asyncio.run(run())
    assert acknowledged == [1, 0x4002, 0x0A0A, 4]
    assert [delivery.payload for delivery in deliveries] == [LIKE_AN_ACK]
