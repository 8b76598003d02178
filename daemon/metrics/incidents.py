"""Open incidents as metrics, for every symbol that has one."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from volstream.daemon.metrics.view import PipelineView
from volstream.filters.core.gauges import PERCENT, Fields
from volstream.filters.core.severity import SEVERITIES

# Each one's name, its field, a scale, and its help.
_FIGURES = (
    ("price", "price", 1, "The price at its last message."),
    ("move_ratio", "move", 1, "The log return since the last close, at that message."),
    ("volatility_ratio", "volatility_annualized", PERCENT, "The volatility a year then."),
    ("usual_volatility_ratio", "usual_annualized", PERCENT, "The symbol's usual volatility."),
)


def open_incidents(pipelines: Sequence[PipelineView]) -> dict[str, Fields]:
    """By symbol. Closed ones are not decoded: within a text, these quotes would be escaped."""
    return {
        symbol: message.fields()
        for pipeline in pipelines
        for symbol, states in pipeline.latest.items()
        if (message := states.get(("incident", ""))) and b'"state":"closed"' not in message.payload
    }


def incident_metrics(incidents: Mapping[str, Fields]) -> Iterator[Metric]:
    totals = GaugeMetricFamily(
        "volstream_incidents_open", "Symbols with an open incident.", labels=["severity"]
    )
    counts = Counter(own["severity"] for own in incidents.values())
    for severity in SEVERITIES:
        totals.add_metric([severity], counts[severity])
    each = GaugeMetricFamily(
        "volstream_incident_open",
        "1 for each open incident, whatever `metrics.max_symbols` says, with its last message.",
        labels=["symbol", "severity", "causes", "message", "link"],
    )
    for symbol, own in incidents.items():
        texts = own["severity"], ",".join(own["causes"]), own["message"], own["link"] or ""
        each.add_metric([symbol, *texts], 1)
    folded = GaugeMetricFamily(
        "volstream_incident_part_of",
        "1 for each of those whose last message is delivered as a basket's incident.",
        labels=["symbol", "incident"],
    )
    for symbol, own in incidents.items():
        if own.get("part_of"):
            folded.add_metric([symbol, own["part_of"]], 1)
    yield from (totals, each, folded)
    for name, field, scale, text in _FIGURES:
        family = GaugeMetricFamily(f"volstream_incident_{name}", text, labels=["symbol"])
        for symbol, own in incidents.items():
            if own[field] is not None:
                family.add_metric([symbol], own[field] * scale)
        yield family
