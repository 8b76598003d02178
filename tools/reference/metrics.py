"""The tables of docs/metrics.md."""

from prometheus_client import Metric
from prometheus_client.parser import text_string_to_metric_families

from tools.reference.describe import table
from volstream.daemon.metrics.collector import exposition
from volstream.daemon.metrics.estimates import estimates
from volstream.daemon.metrics.incidents import incident_metrics
from volstream.daemon.settings.operations import MetricsSettings
from volstream.daemon.telemetry import Deliveries, Telemetry


def of_the_daemon() -> str:
    telemetry = Telemetry()
    telemetry.queues["ticks"] = lambda: 0  # a label shows only on a series
    telemetry.deliveries["its name"] = Deliveries()
    text = exposition(telemetry, [], MetricsSettings())().decode()
    by_symbol = _labels_by_symbol_metric()
    rows = [
        [_name(family), family.type, _labels(family), family.documentation]
        for family in text_string_to_metric_families(text)
        if family.name.startswith("volstream_") and family.name not in by_symbol
    ]
    return table(("Metric", "Type", "Labels", "Meaning"), rows)


def of_symbols() -> str:
    labels = _labels_by_symbol_metric()
    rows = [
        [_name(family), labels[family.name], family.documentation]
        for family in _by_symbol()
        if family.name in labels
    ]
    return table(("Gauge", "Labels", "Meaning"), rows)


def _labels_by_symbol_metric() -> dict[str, str]:
    return {
        family.name: ", ".join(f"`{label}`" for label in labels)
        for family in _by_symbol()
        if "symbol" in (labels := vars(family)["_labelnames"])
    }


def _by_symbol() -> list[Metric]:
    return [*incident_metrics({}), *estimates([], MetricsSettings())]


def _name(family: Metric) -> str:
    return f"`{family.name}{'_total' * (family.type == 'counter')}`"


def _labels(family: Metric) -> str:
    names = [name for sample in family.samples[:1] for name in sample.labels if name != "le"]
    if family.type == "counter":
        return "; ".join(f"`{name}`: {_values(family, name)}" for name in names)
    return ", ".join(f"`{name}`" for name in names)


def _values(family: Metric, label: str) -> str:
    return ", ".join(dict.fromkeys(sample.labels[label] for sample in family.samples))
