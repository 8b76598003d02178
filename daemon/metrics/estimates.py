"""Symbols' latest estimates as metrics, for a capped number of symbols."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import filter as matching
from itertools import chain
from operator import attrgetter
from typing import Any, get_args

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import PAYLOADS
from volstream.daemon.metrics.view import PipelineView
from volstream.daemon.settings.operations import MetricsSettings
from volstream.filters.alerts.result import Kind
from volstream.filters.core.gauges import Fields, Gauge

ALERT_KINDS: tuple[str, ...] = get_args(Kind)


def estimates(
    pipelines: Sequence[PipelineView],
    settings: MetricsSettings,
    troubled: Iterable[str] = (),
    active: Iterable[str] = (),
) -> Iterator[Metric]:
    """The gauges that the results declare. Only the shown symbols' messages are decoded.

    The `active` symbols come first, with those that the settings name in full. The `troubled` have
    their alerts' series even beyond the cap.
    """
    latest: dict[str, list[Mapping[tuple[str, str], Message]]] = defaultdict(list)
    for pipeline in pipelines:  # in a cluster, a second one may have a symbol as its guest
        for symbol, states in pipeline.latest.items():
            latest[symbol].append(states)

    def newest(symbol: str, message_type: str, kind: str = "") -> Message | None:
        found = filter(None, (states.get((message_type, kind)) for states in latest[symbol]))
        return max(found, key=attrgetter("time"), default=None)

    chosen = dict.fromkeys(
        s for pattern in settings.symbols for s in sorted(matching(latest, pattern))
    )
    first = {*active, *settings.symbols}
    shown = sorted(chosen, key=lambda symbol: symbol not in first)[: settings.max_symbols]
    declared = {
        name: own for name, kind in PAYLOADS.items() if (own := getattr(kind, "_GAUGES", ()))
    }
    families: dict[str, GaugeMetricFamily] = {}
    for gauge in chain(*declared.values()):  # one that is shared goes where it is declared last
        families[gauge.name] = families.pop(gauge.name, _family(gauge))
    firing = GaugeMetricFamily(
        "volstream_alert_firing", "1 while the alert is firing.", labels=["symbol", "kind"]
    )
    for symbol in shown:
        for name, gauges in declared.items():
            if message := newest(symbol, name):
                fields = message.fields() | {"time": message.time}
                for gauge in gauges:
                    for labels, value in _series(gauge, fields):
                        families[gauge.name].add_metric([symbol, *labels], value)
    for symbol in dict.fromkeys([*shown, *troubled]):
        for kind in ALERT_KINDS:
            firing.add_metric([symbol, kind], _is_firing(newest(symbol, "alert", kind)))
    yield from (*families.values(), firing)
    yield GaugeMetricFamily(
        "volstream_symbols_over_cap",
        "Symbols left without series by `metrics.max_symbols`.",
        len(chosen) - len(shown),
    )


def _family(gauge: Gauge) -> GaugeMetricFamily:
    labels = ["symbol"] + ["horizon"] * bool(gauge.horizons) + ["status"] * gauge.is_status
    return GaugeMetricFamily(f"volstream_{gauge.name}", gauge.help, labels=labels)


def _series(gauge: Gauge, fields: Fields) -> Iterator[tuple[list[str], float]]:
    """Each one's labels after the symbol, and its value."""
    for horizon, part in gauge.horizons(fields) if gauge.horizons else [("", fields)]:
        value: Any = part
        for key in gauge.field.split("."):
            value = value and value.get(key, value.get(gauge.formerly))
        if value is not None:
            labels = [horizon] if horizon else []
            yield ([*labels, value], 1) if gauge.is_status else (labels, value * gauge.scale)


def firing_counts(pipelines: Sequence[PipelineView]) -> dict[str, int]:
    counts = Counter(
        key[1]
        for pipeline in pipelines
        for states in pipeline.latest.values()
        for key in states
        if key[0] == "alert" and _is_firing(states[key])
    )
    return {kind: counts[kind] for kind in ALERT_KINDS}


def _is_firing(alert: Message | None) -> bool:
    """Without decoding every symbol's alerts. Within a text, these quotes would be escaped."""
    return alert is not None and b'"state":"firing"' in alert.payload
