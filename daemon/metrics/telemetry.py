"""The counts that the daemon's parts keep as they work. Plain numbers keep the tick path cheap."""

from collections import Counter
from collections.abc import Callable

from prometheus_client import Histogram

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Telemetry:
    def __init__(self) -> None:
        self.problems: dict[str, str] = {}  # why the daemon is not ready, by part
        self.ticks_taken = 0
        self.dropped: Counter[str] = Counter()  # ticks, by reason
        self.messages: Counter[str] = Counter()  # received, repeated, lost, and gaps
        self.states: Counter[str] = Counter()  # by type
        self.alerts: Counter[str] = Counter()  # by kind
        self.errors: Counter[str] = Counter()  # by part
        self.notices: Counter[str] = Counter()  # by code
        self.queues: dict[str, Callable[[], int]] = {}
        self.reconnects = 0
        self.broker_restarts = 0
        self.feed_lag: float | None = None
        self.last_tick: float | None = None
        self.last_checkpoint: float | None = None
        self.partitions: int | None = None
        self.state_bytes: Callable[[], int] = lambda: 0
        self.bar_latency = Histogram(
            "volstream_bar_latency_seconds",
            "From the arrival of the tick or timer move that closes a block until the broker has "
            "its bar.",
            buckets=_SECONDS,
            registry=None,
        )
        self.commit_duration = Histogram(
            "volstream_commit_duration_seconds",
            "Time to put a group of messages on disk. Its count is the number of commits.",
            buckets=_SECONDS,
            registry=None,
        )

    def readiness(self) -> str | None:
        """None when ready, or else why not."""
        if "start" in self.problems:
            return self.problems["start"]
        return "; ".join(dict.fromkeys(self.problems.values())) or None
