"""The calendar that a partition starts with. Ticks may wait in its stream ahead of any other."""

import msgspec

from volstream.daemon.jetstream import claims
from volstream.daemon.jetstream.servers import Servers
from volstream.daemon.store.entries import events_from_plain, events_to_plain
from volstream.filters.inputs.events import Events

_KEY = "events"


async def first_events(servers: Servers, own: Events) -> Events:
    """That of the first worker to ask."""
    while not (stored := await claims.read(servers, _KEY)).revision:
        await claims.replace(servers, _KEY, events_to_plain(own), 0)
    return events_from_plain(msgspec.json.decode(stored.value, type=bytes))
