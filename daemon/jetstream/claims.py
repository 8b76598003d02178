"""Who owns a partition: one compare-and-set key each, which also names its checkpoints.

Taking a partition changes its key's revision, so a former owner can no longer renew its lease or
name a checkpoint. No clocks are compared: a lease has run out when its revision stands still.
"""

import asyncio
import secrets
from typing import Any, NamedTuple

import msgspec
from nats.js.errors import KeyNotFoundError, KeyWrongLastSequenceError

from volstream.daemon.clock import Clock
from volstream.daemon.jetstream.blobs import Blob
from volstream.daemon.jetstream.servers import Servers

ROSTER = "workers"  # the key in which each worker counts up its own entry


class Checkpoint(msgspec.Struct, frozen=True):
    position: int  # in the stream of ticks
    blob: Blob

    def __str__(self) -> str:
        return f"the checkpoint {self.blob.subject}"


class Claim(msgspec.Struct, frozen=True):
    owner: str | None = None
    checkpoints: tuple[Checkpoint, ...] = ()  # newest first
    delivered: int = 0  # the broker has the messages of all ticks up to here


class Stored(NamedTuple):
    value: bytes
    revision: int  # 0 if there is no such key


class LeaseLostError(Exception):
    """Another worker has taken the partition."""


def key_of(partition: int) -> str:
    return f"partition.{partition}"


async def read(servers: Servers, key: str) -> Stored:
    try:
        entry = await servers.claims.get(key)
    except KeyNotFoundError:
        return Stored(b"{}", 0)
    return Stored(entry.value or b"{}", entry.revision or 0)


async def replace(servers: Servers, key: str, value: Any, revision: int) -> int | None:
    """The new revision, or None if the key no longer has this one."""
    try:
        return await servers.claims.update(key, msgspec.json.encode(value), last=revision)
    except KeyWrongLastSequenceError:
        return None


def claim_in(stored: Stored) -> Claim:
    return msgspec.json.decode(stored.value, type=Claim)


class Lease:
    def __init__(self, servers: Servers, partition: int, stored: Stored, seconds: float) -> None:
        self.partition = partition
        self.token = secrets.token_hex(8)
        self.claim = msgspec.structs.replace(claim_in(stored), owner=self.token)
        self._servers, self._seconds = servers, seconds
        self._revision = stored.revision
        self._valid_until = 0.0
        self._lock = asyncio.Lock()

    @property
    def is_valid(self) -> bool:
        return self._servers.clock.monotonic() < self._valid_until

    async def renew(self, **changes: Any) -> None:
        """The first call takes the partition."""
        async with self._lock:
            self.claim = msgspec.structs.replace(self.claim, **changes)
            started, key = self._servers.clock.monotonic(), key_of(self.partition)
            while not (revision := await replace(self._servers, key, self.claim, self._revision)):
                # An earlier write of ours may have been made, and its answer lost.
                stored = await read(self._servers, key)
                if claim_in(stored).owner != self.token:
                    self._valid_until = 0.0
                    raise LeaseLostError
                self._revision = stored.revision
            self._revision, self._valid_until = revision, started + self._seconds


class StallTimer:
    """How long each of some values has stood still, counting only time spent watching."""

    def __init__(self, longest_step: float, clock: Clock) -> None:
        self._longest_step, self._clock = longest_step, clock
        self._seen: dict[object, tuple[int, float, float]] = {}

    def seconds(self, name: object, value: int) -> float:
        now = self._clock.monotonic()
        last, at, still = self._seen.get(name, (None, now, 0.0))
        still = still + min(now - at, self._longest_step) if value == last else 0.0
        self._seen[name] = value, now, still
        return still

    def forget(self, name: object) -> None:
        self._seen.pop(name, None)
