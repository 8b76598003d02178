"""Checkpoints on the servers: each is a run of messages on a subject of its own.

The object store would keep a marker for every checkpoint ever deleted. A purge leaves none.
"""

import msgspec

from volstream.daemon.jetstream.servers import STATE, Servers
from volstream.daemon.store.packing import DamagedError

CHUNK_BYTES = 512 << 10  # half of NATS's default max_payload


class Blob(msgspec.Struct, frozen=True):
    subject: str
    first: int  # the stream's number for its first message
    chunks: int


async def put(servers: Servers, name: str, content: bytes) -> Blob:
    subject, starts = f"{STATE}.{name}", range(0, len(content), CHUNK_BYTES)
    stored = [
        await servers.jetstream.publish(subject, content[start : start + CHUNK_BYTES])
        for start in starts
    ]
    return Blob(subject, stored[0].seq, len(stored))


async def get(servers: Servers, blob: Blob) -> bytes:
    chunks, number = [], blob.first
    for _ in range(blob.chunks):
        if not (found := await servers.next_on(STATE, blob.subject, number)):
            raise DamagedError("a part of it is missing")
        position, chunk = found
        chunks.append(chunk)
        number = position + 1
    return b"".join(chunks)


async def drop_before(servers: Servers, group: str, blob: Blob) -> None:
    """Delete the blobs named `group.*` that are older than this one, finished or not."""
    await servers.ask(f"STREAM.PURGE.{STATE}", {"filter": f"{STATE}.{group}.*", "seq": blob.first})
