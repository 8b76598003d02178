"""A single node's state, moved into a cluster.

It is stored by symbol, and a partition adopts a symbol at its first tick there. So nobody but the
servers needs to know which partition a topic belongs to.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from volstream.daemon.clock import Clock
from volstream.daemon.jetstream import blobs, claims
from volstream.daemon.jetstream.blobs import Blob
from volstream.daemon.jetstream.servers import Servers
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.checkpoints import CheckpointReader, checkpoints_in
from volstream.daemon.store.folder import StateFolder
from volstream.daemon.store.journal import Journal
from volstream.daemon.store.packing import pack, unpack
from volstream.filters.core.errors import VolstreamError

_KEY = "moved"


class Moved(msgspec.Struct, frozen=True):
    symbols: dict[str, Blob] = {}
    sequencer: dict[str, Any] = msgspec.field(default_factory=dict, name="facts")


async def moved_state(servers: Servers) -> Moved:
    stored = await claims.read(servers, _KEY)
    if not stored.revision:
        return Moved()
    index = await blobs.get(servers, msgspec.json.decode(stored.value, type=Blob))
    return msgspec.convert(unpack(index), Moved)


async def move_state(settings: Settings, clock: Clock) -> int:
    """Copy the state folder's symbols to the cluster, and return how many they are."""
    path = Path(settings.state.dir)
    if not (found := checkpoints_in(path)):
        raise VolstreamError(f"{path} has no checkpoint; is it the daemon's --state-dir?")
    with StateFolder(path), Journal(path) as journal:
        checkpoint = CheckpointReader(found[0])
        if next(journal.entries_after(checkpoint.position), None):
            raise VolstreamError(
                f"the daemon of {path} did not stop cleanly; start it, and stop it with SIGTERM"
            )
        servers = Servers(settings, clock)
        await servers.connect()
        try:
            await servers.persist("making the streams", servers.prepare_storage)
            for key in (_KEY, *map(claims.key_of, range(settings.cluster.partitions))):
                if (await claims.read(servers, key)).revision:
                    raise VolstreamError("the cluster has state already; move state into a new one")
            await servers.persist("making the streams", servers.raise_format)
            return await _upload(servers, checkpoint.symbols(), journal.metadata())
        finally:
            await servers.close()


async def _upload(servers: Servers, snapshots: Iterable[bytes], sequencer: dict[str, Any]) -> int:
    symbols = {
        unpack(packed)["symbol"]: await blobs.put(servers, f"{_KEY}.symbols", packed)
        for packed in snapshots
    }
    index = await blobs.put(servers, f"{_KEY}.index", pack(Moved(symbols, sequencer)))
    await claims.replace(servers, _KEY, index, 0)
    return len(symbols)
