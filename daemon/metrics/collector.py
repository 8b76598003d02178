"""The daemon's own metrics, worked out when Prometheus asks."""

import platform
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import chain, product
from typing import get_args

import prometheus_client
from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from volstream.daemon.engine.models import PAYLOADS
from volstream.daemon.metrics.estimates import ALERT_KINDS, estimates, firing_counts
from volstream.daemon.metrics.incidents import incident_metrics, open_incidents
from volstream.daemon.metrics.view import PipelineView
from volstream.daemon.settings.operations import MetricsSettings
from volstream.daemon.store.commands import ACTIONS
from volstream.daemon.telemetry import DROP_CAUSES, Telemetry
from volstream.feeds.messages.decoded import REASONS
from volstream.filters.blocks.builder import DROP_REASONS
from volstream.filters.core.notices import NoticeCode
from volstream.filters.core.severity import SEVERITIES

_PARTS = ("journal", "checkpoint", "archive", "broker", "notifications", "model", "fit")


def exposition(
    telemetry: Telemetry, pipelines: Sequence[PipelineView], settings: MetricsSettings
) -> Callable[[], bytes]:
    """A function that gives the body of /metrics."""
    prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(telemetry.bar_latency)
    registry.register(telemetry.commit_duration)
    registry.register(_DaemonCollector(telemetry, pipelines, settings))
    return lambda: prometheus_client.generate_latest(registry)


class _DaemonCollector(Collector):
    def __init__(
        self, telemetry: Telemetry, pipelines: Sequence[PipelineView], settings: MetricsSettings
    ) -> None:
        self._telemetry, self._pipelines, self._settings = telemetry, pipelines, settings
        self._build = GaugeMetricFamily(
            "volstream_build_info", "Always 1.", labels=["version", "python"]
        )
        self._build.add_metric([version("volstream"), platform.python_version()], 1)

    def collect(self) -> Iterator[Metric]:
        yield self._build
        yield from self._input()
        yield from self._output()
        yield from self._health()
        yield from self._upkeep()
        yield from self._events()
        yield from self._notifications()
        yield from incident_metrics(incidents := open_incidents(self._pipelines))
        now = self._telemetry.clock.time_ns()
        active = chain(*(pipeline.active_symbols(now) for pipeline in self._pipelines))
        yield from estimates(self._pipelines, self._settings, incidents, active)

    def _input(self) -> Iterator[Metric]:
        seen, pipelines = self._telemetry, self._pipelines
        ticks = sum((pipeline.tick_counts() for pipeline in pipelines), seen.ticks.copy())
        messages = seen.messages
        yield _counter("ticks_taken", "Ticks taken into a block.", ticks.pop("taken", 0))
        yield _counters(
            "ticks_dropped",
            "Ticks not used, by reason. A message that cannot be read counts as one.",
            "reason",
            (*REASONS, *DROP_REASONS),
            ticks,
        )
        yield _counter("messages_received", "Messages from the broker.", messages["received"])
        yield _counter("messages_repeated", "Messages ignored as repeats.", messages["repeated"])
        yield _counter("messages_lost", "Numbered messages that did not come.", messages["lost"])
        yield _counter("gaps", "Times that ticks were found to be lost upstream.", messages["gaps"])
        yield _gauge(
            "feed_lag_seconds",
            "How old the latest tick or heartbeat was when it arrived.",
            seen.feed_lag,
        )
        yield _gauge(
            "last_tick_timestamp_seconds",
            "When the latest tick or heartbeat arrived.",
            seen.last_tick or 0,
        )
        yield _gauge("symbols", "Symbols with state.", sum(len(p.symbols) for p in pipelines))
        yield _gauge(
            "symbols_in_session",
            "Symbols whose market is open now, but not in a daily pause or on a possible holiday.",
            sum(pipeline.symbols_in_session(seen.clock.time_ns()) for pipeline in pipelines),
        )

    def _output(self) -> Iterator[Metric]:
        seen = self._telemetry
        yield _counters("states", "Messages made, by type.", "type", PAYLOADS, seen.states)
        yield _counters("alerts", "Alerts fired, by kind.", "kind", ALERT_KINDS, seen.alerts)
        yield _gauges(
            "alerts_firing",
            "Symbols for which an alert is firing.",
            "kind",
            firing_counts(self._pipelines),
        )

    def _notifications(self) -> Iterator[Metric]:
        seen, targets = self._telemetry, self._telemetry.deliveries.items()
        yield _counters(
            "incidents",
            "Times that an incident opened or escalated, by its severity then.",
            "severity",
            SEVERITIES,
            seen.incidents,
        )
        sent = {name: own.sent for name, own in targets}
        failures = {name: own.failures for name, own in targets}
        yield _counters("notifications_sent", "Incidents' messages sent.", "target", (), sent)
        yield _counters("notification_failures", "Attempts that failed.", "target", (), failures)
        yield _gauges(
            "notifications_waiting",
            "Messages in the digest that is being tried.",
            "target",
            {name: own.waiting for name, own in targets},
        )

    def _health(self) -> Iterator[Metric]:
        seen = self._telemetry
        connected = seen.readiness.is_connected
        yield _gauge("ready", "1 while /readyz answers 200.", seen.readiness.reason() is None)
        yield _gauge("broker_connected", "1 while ticks can come in and states go out.", connected)
        yield _gauge(
            "states_undelivered",
            "1 while the broker discards the states that it acknowledges.",
            seen.readiness.states_undelivered,
        )
        yield _counter(
            "broker_dropped_messages",
            "Messages that Mosquitto says it has dropped, for any of its clients.",
            seen.broker_drops,
        )
        yield _counter("reconnects", "Connections to the broker made again.", seen.reconnects)
        yield _counter("broker_restarts", "Restarts of the embedded broker.", seen.broker_restarts)
        yield _gauges(
            "queue_depth",
            "What waits: `ticks` for the engine, messages to `reorder`, `publish` or `archive`, "
            "and slow `fits`.",
            "queue",
            {name: depth() for name, depth in seen.queues.items()},
        )
        yield _gauge(
            "last_checkpoint_timestamp_seconds",
            "When a checkpoint last held all state.",
            seen.last_checkpoint or 0,
        )
        yield _gauge("state_bytes", "Size of the state folder.", seen.state_bytes())
        yield _gauge("partitions", "Partitions that this cluster worker owns.", seen.partitions)
        yield _counters("errors", "Failed writes and faults, by part.", "part", _PARTS, seen.errors)
        yield _counters(
            "notices",
            "Warnings about a calendar, a history, a cold start or bad prices, by code.",
            "code",
            get_args(NoticeCode),
            seen.notices,
        )

    def _upkeep(self) -> Iterator[Metric]:
        seen = self._telemetry
        yield _gauge(
            "clock_error_seconds",
            "How far the system's clock has jumped from the time that the daemon keeps.",
            seen.clock.error_seconds(),
        )
        yield _gauge(
            "symbol_limit_used_ratio",
            "The share of `max_symbols` that is taken; in a cluster, in the fullest partition.",
            seen.symbol_limit_used(),
        )
        yield _counters(
            "states_dropped",
            "Times that a symbol's state was dropped, by cause.",
            "cause",
            DROP_CAUSES,
            seen.states_dropped,
        )
        yield _gauge(
            "broker_store_used_ratio",
            "The share of the embedded broker's or the cluster's store that is taken.",
            seen.broker_store_used,
        )
        yield _counter(
            "subscribers_dropped",
            "Sessions ended on those brokers, as their queue was too large or too old.",
            seen.subscribers_dropped,
        )
        yield _gauges(
            "holidays_end_timestamp_seconds",
            "From when a trading calendar's holidays are unknown, for those that run out.",
            "calendar",
            seen.holiday_ends,
        )
        commands = CounterMetricFamily(
            "volstream_commands", "Operators' commands.", labels=["command", "outcome"]
        )
        for key in product(ACTIONS, ("done", "refused")):
            commands.add_metric(key, seen.commands[key])
        yield commands

    def _events(self) -> Iterator[Metric]:
        seen, now = self._telemetry, self._telemetry.clock.time()
        yield _gauge(
            "events_loaded", "Scheduled events in the calendar, past ones too.", seen.events
        )
        yield _gauge(
            "events_file_refused",
            "1 while a changed file of events cannot be used, and the old calendar stays.",
            seen.events_refused,
        )
        yield _gauges(
            "event_calendar_end_timestamp_seconds",
            "The last event of each file, and of `FOMC`.",
            "calendar",
            {name: end.last_event for name, end in seen.calendars.items()},
        )
        yield _gauges(
            "event_calendar_ending",
            "1 once that is under 30 days away, and under a quarter of the calendar's span.",
            "calendar",
            {name: now > end.notice_from for name, end in seen.calendars.items()},
        )


def _counter(name: str, text: str, value: float) -> Metric:
    return CounterMetricFamily(f"volstream_{name}", text, value)


def _gauge(name: str, text: str, value: float | None) -> Metric:
    return GaugeMetricFamily(f"volstream_{name}", text, value)


def _counters(
    name: str, text: str, label: str, known: Iterable[str], counts: Mapping[str, int]
) -> Metric:
    """Every series starts at 0, or `increase` would miss its first count."""
    family = CounterMetricFamily(f"volstream_{name}", text, labels=[label])
    for key in dict.fromkeys([*known, *counts]):
        family.add_metric([key], counts.get(key, 0))
    return family


def _gauges(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    family = GaugeMetricFamily(f"volstream_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
