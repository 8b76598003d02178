"""The counts that the daemon's parts keep, and their clock. Plain numbers keep ticks cheap."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

from prometheus_client import Histogram

from volstream.daemon.clock import Clock
from volstream.daemon.drops import DropsBySymbol

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_durations = partial(Histogram, buckets=_SECONDS, registry=None)

Role: TypeAlias = Literal["ticks", "states"]  # of a connection to the broker
DropCause: TypeAlias = Literal["expired", "crowded_out", "forgotten", "reset", "removed", "afresh"]
DROP_CAUSES: dict[DropCause, str] = {
    "expired": "it has had no tick for state.expire_days",
    "crowded_out": "it has been silent for a week, and a new symbol needs its place in max_symbols",
    "forgotten": "an operator has asked for that",
    "reset": "it no longer fits the settings",
    "removed": "the settings no longer have this basket",
    "afresh": "its stamps were all in the future and now are not, so it starts afresh",
}


@dataclass
class Readiness:
    phase: Literal["starting", "running", "stopping"] = "starting"
    connected: set[Role] = field(default_factory=set)
    broker_full: bool = False
    cluster_silent: bool = False
    states_stalled: bool = False
    states_undelivered: bool = False  # acknowledged, and then discarded
    unwritable: set[str] = field(default_factory=set)  # such as the journal

    @property
    def is_connected(self) -> bool:
        return self.connected == {"ticks", "states"} and not self.cluster_silent

    def reason(self) -> str | None:
        """None when ready, or else why not."""
        if self.phase == "starting":
            return self.phase
        if self.broker_full:  # which explains all else
            return "the broker's store is full"
        applies = {
            "not connected to the broker": self.connected != {"ticks", "states"},
            "the cluster does not answer": self.cluster_silent,
            "the broker does not acknowledge states": self.states_stalled,
            "states never reach the broker: check its access rules": self.states_undelivered,
            **{f"the {name} cannot be written": True for name in sorted(self.unwritable)},
            "stopping": self.phase == "stopping",
        }
        return "; ".join(reason for reason in applies if applies[reason]) or None


class CalendarEnd(NamedTuple):
    """Of one calendar of events, in epoch seconds."""

    last_event: int  # 0 if it has none
    notice_from: float


@dataclass
class Deliveries:
    """To one target of notifications."""

    sent: int = 0  # this and the last count incidents' messages
    failures: int = 0  # attempts
    waiting: int = 0


class Telemetry:
    def __init__(self, clock: Clock = Clock()) -> None:
        self.clock = clock
        self.readiness = Readiness()
        self.ticks: Counter[str] = Counter()  # as a pipeline's counts, but outside those in use
        self.drops = DropsBySymbol()
        self.messages: Counter[str] = Counter()  # received, repeated, lost, and gaps
        self.states: Counter[str] = Counter()  # by type
        self.alerts: Counter[str] = Counter()  # by kind
        self.incidents: Counter[str] = Counter()  # by the severity reached
        self.deliveries: dict[str, Deliveries] = {}  # by target
        self.errors: Counter[str] = Counter()  # by part
        self.notices: Counter[str] = Counter()  # by code
        self.states_dropped: Counter[str] = Counter()  # by cause
        self.commands: Counter[tuple[str, str]] = Counter()  # by action and outcome
        self.cautions: dict[str, str] = {}
        self.holiday_ends: dict[str, int] = {}  # by calendar, in epoch seconds
        self.symbol_limit_used: Callable[[], float] = lambda: 0.0
        self.subscribers_dropped = 0
        self.broker_store_used: float | None = None
        self.queues: dict[str, Callable[[], int]] = {}
        self.events = 0
        self.events_refused = False
        self.calendars: dict[str, CalendarEnd] = {}
        self.reconnects = 0
        self.broker_restarts = 0
        self.broker_drops = 0  # messages for any of its clients, by its own account
        self.feed_lag: float | None = None
        self.last_tick: float | None = None
        self.last_checkpoint: float | None = None
        self.partitions: int | None = None
        self.state_bytes: Callable[[], int] = lambda: 0
        self.bar_latency = _durations(
            "volstream_bar_latency_seconds",
            "From the arrival of the tick or timer move that closes a block until the broker has "
            "its bar.",
        )
        self.commit_duration = _durations(
            "volstream_commit_duration_seconds",
            "Time to put a group of messages on disk. Its count is the number of commits.",
        )
