"""Workers that share partitions of the ticks on NATS JetStream."""

from importlib.util import find_spec

from volstream.filters.core.errors import VolstreamError

if find_spec("nats") is None:
    raise VolstreamError("a cluster needs the NATS client: install volstream's `cluster` extra")
