"""Settings of a cluster worker."""

from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from volstream.feeds.mqtt.address import BrokerAddress, ConnectionSettings
from volstream.filters.core.base import Count, Section


class ClusterSettings(Section, frozen=True):
    url: str | None = None
    """The NATS servers (`--cluster`): `nats://` or `tls://` URLs, separated by commas."""
    partitions: Annotated[int, msgspec.Meta(ge=1, le=1024)] = 16
    """How many parts the topics are hashed into. The first worker fixes it for the cluster."""
    replicas: Annotated[int, msgspec.Meta(ge=1, le=5)] = 3
    """Copies of the ticks and checkpoints."""
    lease_seconds: Annotated[float, msgspec.Meta(ge=2, le=600)] = 6.0
    """A worker that has been silent this long loses its partitions."""
    max_megabytes: Count = 51_200
    """The servers' `max_file_store`. A subscriber whose queue would fill it loses its session."""

    def __post_init__(self) -> None:
        if not all(url.startswith(("nats://", "tls://")) for url in self.servers()):
            raise ValueError("each server in url must start with nats:// or tls://")

    def servers(self) -> list[str]:
        return [url.strip() for url in (self.url or "").split(",") if url.strip()]

    def broker_addresses(self, broker: ConnectionSettings) -> list[BrokerAddress]:
        """The servers' MQTT listeners: those in `broker.url`, or else each on the usual port."""
        if broker.url:
            return [BrokerAddress.parse(url, broker) for url in broker.url.split(",")]
        parts = [urlsplit(url) for url in self.servers()]
        schemes = ["mqtts" if url.scheme == "tls" else "mqtt" for url in parts]
        hosts = [url.netloc.removesuffix(f":{url.port}") for url in parts]
        return [
            BrokerAddress.parse(f"{s}://{h}", broker) for s, h in zip(schemes, hosts, strict=True)
        ]
