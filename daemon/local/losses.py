"""Signs that ticks were lost on the way here, where no number of a message would show it."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from volstream.daemon.logs import Throttle
from volstream.daemon.telemetry import Telemetry
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

DROPPED_TOPIC = "$SYS/broker/publish/messages/dropped"  # Mosquitto's count, for all its clients
_REPORT_SECONDS = 30  # three times its default sys_interval
# Half of its default window, and of its default queue.
_FULL_READ, _FULL_QUEUE = 10, 500
_DRAIN_SECONDS = 5  # ample to read a full queue
_HOLE = 10 * NANOSECONDS  # a feed that can fill a queue does not pause so long
_QOS_0, _DROPPED = "qos0/", "broker_dropped"


class Losses:
    """The caller stores its records with the ticks."""

    def __init__(self, records: Mapping[str, Any], telemetry: Telemetry) -> None:
        self._telemetry, self._clock = telemetry, telemetry.clock
        self._throttle = Throttle("volstream.intake", telemetry.clock)
        self._at_qos_0 = {key.removeprefix(_QOS_0) for key in records if key.startswith(_QOS_0)}
        self._dropped: int | None = records.get(_DROPPED)
        self._full_reads: deque[tuple[float, int]] = deque(maxlen=_FULL_QUEUE // _FULL_READ)
        self._reported_at: float | None = None
        self._stamps: dict[str, int] = {}  # the latest of each topic since then
        self._changes: dict[str, Any] = {}

    def note_qos_0(self, symbols: Iterable[str], most: int) -> None:
        for symbol in symbols:
            if symbol not in self._at_qos_0 and len(self._at_qos_0) < most:
                self._at_qos_0.add(symbol)
                self._changes[_QOS_0 + symbol] = True

    def take_unqueued(self) -> set[str]:
        """The symbols fed at QoS 0 since the last call, whose ticks a broker does not queue."""
        symbols, self._at_qos_0 = self._at_qos_0, set()
        self._changes |= dict.fromkeys(_QOS_0 + symbol for symbol in symbols)
        return symbols

    def note_read(self, messages: int) -> None:
        if messages >= _FULL_READ:
            self._full_reads.append((self._clock.monotonic(), messages))

    def note_report(self, payload: bytes) -> None:
        """Take the broker's count, which overtakes what it has queued."""
        if not (payload.isdigit() and len(payload) < 19) or int(payload) == self._dropped:
            return
        before, self._dropped = self._dropped, int(payload)
        self._changes[_DROPPED] = self._dropped
        if before is None or self._dropped < before:  # the first count, or a restarted broker's
            return
        self._telemetry.broker_drops += self._dropped - before
        self._throttle.warn(
            "dropped",
            "the broker dropped %d messages from a full queue, ours or another client's; raise "
            "max_queued_messages in mosquitto.conf",
            self._dropped - before,
        )
        self._reported_at = self._reported_at or self._clock.monotonic()

    @property
    def is_judging(self) -> bool:
        return self._reported_at is not None

    def before_jump(self, topic: str, ticks: Ticks) -> Ticks:
        """These ticks, behind a gap if they follow a hole at the end of an overflowed queue."""
        if not self.is_judging or not len(ticks):
            return ticks
        stamps = ticks.rows["time"]
        before, self._stamps[topic] = self._stamps.get(topic), int(stamps.max())
        if before and stamps.min() > before + _HOLE and self._queue_was_long():
            return Ticks.concat([Ticks.signal(Kind.GAP, ticks.symbols), ticks])
        return ticks

    def overflowed(self, is_quiet: bool) -> bool:
        """True once after a report, when our queue has drained, if that was long."""
        if self._reported_at is None:
            return False
        if not is_quiet and self._clock.monotonic() < self._reported_at + _DRAIN_SECONDS:
            return False
        self._reported_at, self._stamps = None, {}
        return self._queue_was_long()

    def _queue_was_long(self) -> bool:
        since = self._clock.monotonic() - _REPORT_SECONDS
        return sum(count for at, count in self._full_reads if at > since) >= _FULL_QUEUE

    def take_changes(self) -> dict[str, Any]:
        changes, self._changes = self._changes, {}
        return changes
