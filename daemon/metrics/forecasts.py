"""The forecasts as metrics: a series for each symbol and horizon."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from volstream.daemon.engine.message import Message

_SPANS = {5: "week", 22: "month"}


class _Gauge(NamedTuple):
    name: str
    field: str  # of a forecast, or of its scores
    text: str
    scale: float = 1.0


_GAUGES = (
    _Gauge("volatility_ratio", "forecast_annualized", "The expected volatility, a year.", 0.01),
    _Gauge("volatility_lower_ratio", "lower_annualized", "Its interval's lower end.", 0.01),
    _Gauge("volatility_upper_ratio", "upper_annualized", "Its interval's upper end.", 0.01),
    _Gauge("move_lower_ratio", "move_lower", "The lower end of the log return's 99% range."),
    _Gauge("move_upper_ratio", "move_upper", "The upper end of that range."),
    _Gauge("scored_forecasts", "count", "Forecasts scored so far."),
    _Gauge("error_variance", "error", "The variance of the error in log realized variance."),
    _Gauge("smoothing_error_variance", "smoothing_error", "The same for plain smoothing."),
    _Gauge("coverage_ratio", "coverage", "The share of outcomes in the interval; 0.95 is right."),
    _Gauge("breaches_ratio", "breaches", "The share of moves out of the range; 0.01 is right."),
)


def forecast_families(latest: Mapping[str, Mapping[tuple[str, str], Message]]) -> Iterator[Metric]:
    """From each symbol's latest messages."""
    families = [_family(gauge.name, gauge.text) for gauge in _GAUGES]
    status = _family("status", "1 for the status of the forecast.", "status")
    for symbol, states in latest.items():
        for horizon, forecast in _forecasts(states):
            values = forecast | (forecast.get("scores") or {})
            for family, gauge in zip(families, _GAUGES, strict=True):
                if (value := values.get(gauge.field)) is not None:
                    family.add_metric([symbol, horizon], value * gauge.scale)
            status.add_metric([symbol, horizon, forecast["status"]], 1)
    yield from (*families, status)


def _forecasts(states: Mapping[tuple[str, str], Message]) -> Iterator[tuple[str, dict[str, Any]]]:
    if message := states.get(("forecast", "")):
        payload = message.fields()
        yield from payload["horizons"].items()
        yield from ((name, payload[name]) for name in ("today", "tomorrow"))
    if message := states.get(("tvhar_daily", "")):
        for ahead in message.fields().get("ensemble_horizons", ()):
            if name := _SPANS.get(ahead["days"]):
                yield (
                    name,
                    {"status": ahead["status"], "forecast_annualized": ahead["average_annualized"]},
                )


def _family(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(
        f"volstream_horizon_{name}", text, labels=["symbol", "horizon", *labels]
    )
