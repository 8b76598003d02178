"""Settings of the running service."""

from typing import Annotated

import msgspec

from volstream.feeds.mqtt.address import ConnectionSettings
from volstream.filters.core.base import Positive, Section

Seconds = Annotated[float, msgspec.Meta(ge=0, le=86_400)]  # a day; more is a slip of the unit


class BrokerSettings(ConnectionSettings, frozen=True):
    client_id: str | None = None
    """Names the broker session that queues ticks while the daemon is away. By default the state
    folder has a random one."""
    redelivery_seconds: Seconds = 0.5
    """How long after a reconnection the broker may take to resend unacknowledged messages. For a
    NATS server of your own, a little over its `ack_wait`."""
    reorder_seconds: Seconds = 5.0
    """How long a numbered message waits for an earlier one, before that counts as lost. Six times
    as long if its publisher asks for receipts, and so will send it again."""


class StateSettings(Section, frozen=True):
    dir: str = "volstream-state"
    """The state folder (`--state-dir`)."""
    checkpoint_seconds: Positive = 300.0
    """Time between checkpoints."""
    journal_megabytes: Positive = 64.0
    """A checkpoint comes sooner once the journal has grown by this, and by the last one's size."""
    expire_days: Positive | None = None
    """Drop a symbol's state and retained messages after this many days without a tick."""


class TimerSettings(Section, frozen=True):
    enabled: bool = True
    """On a live feed, close a quiet symbol's blocks by the wall clock."""
    live_seconds: Positive = 30.0
    """A symbol is live once one of its stamps has come this near to the wall clock."""
    grace_seconds: Seconds = 15.0
    """After a connection, how long the timer waits for a symbol's publisher to come back too."""
    max_wait_seconds: Seconds = 300.0
    """How long the timer waits out a silence far beyond a symbol's habit, before it marks a gap."""
    memory_seconds: Positive = 900.0
    """A feed's worst delay and longest pause are remembered for one to two times this long."""
