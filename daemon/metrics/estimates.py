"""Symbols' latest estimates as metrics, for a capped number of symbols."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fnmatch import filter as matching
from typing import Any, NamedTuple, get_args

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from volstream.daemon.engine.message import Message
from volstream.daemon.metrics.forecasts import forecast_families
from volstream.daemon.metrics.view import PipelineView
from volstream.daemon.settings.operations import MetricsSettings
from volstream.filters.alerts.result import Kind

ALERT_KINDS: tuple[str, ...] = get_args(Kind)


class _Estimate(NamedTuple):
    name: str
    text: str
    type: str
    path: tuple[str, ...]
    scale: float = 1.0


# Prometheus prefers ratios to percentages.
_ESTIMATES = (
    _Estimate(
        "block_volatility_ratio",
        "The last block's noise-robust volatility a year; 0.2 is 20%.",
        "bar",
        ("variance_annualized",),
        0.01,
    ),
    _Estimate(
        "block_plain_volatility_ratio",
        "The same from plain 1-second returns, noise included.",
        "bar",
        ("rv_annualized",),
        0.01,
    ),
    _Estimate(
        "block_noise_share_ratio",
        "The share of the plain variance taken for noise; negative where it is too low.",
        "bar",
        ("noise_share",),
    ),
    _Estimate("block_missing", "1 if the last block was part of an outage.", "bar", ("missing",)),
    _Estimate(
        "block_stalled", "1 while ticks go on at a price that has stalled.", "bar", ("stalled",)
    ),
    _Estimate("daily_uncertain", "1 if the last session was implausible.", "daily", ("uncertain",)),
    _Estimate(
        "daily_volatility_ratio",
        "The last session's realized volatility a year.",
        "daily",
        ("rv_annualized",),
        0.01,
    ),
    _Estimate(
        "forecast_volatility_ratio",
        "The paper's daily TV-HAR forecast, a year. Prefer the horizon `tomorrow`.",
        "tvhar",
        ("daily", "forecast_annualized"),
        0.01,
    ),
    _Estimate(
        "vol_of_vol_score",
        "The measure behind the `vol_of_vol` alert.",
        "tvhar",
        ("vol_of_vol", "value"),
    ),
    _Estimate(
        "heston_kappa", "Heston's speed of mean reversion, per session.", "heston", ("kappa",)
    ),
    _Estimate("heston_theta", "Heston's long-run variance per session.", "heston", ("theta",)),
    _Estimate("heston_gamma2", "Heston's squared volatility of variance.", "heston", ("gamma2",)),
)


def estimates(pipelines: Sequence[PipelineView], settings: MetricsSettings) -> Iterator[Metric]:
    """An estimate that is not known has no series."""
    latest = {symbol: states for p in pipelines for symbol, states in p.latest.items()}
    chosen = dict.fromkeys(
        s for pattern in settings.symbols for s in sorted(matching(latest, pattern))
    )
    shown = list(chosen)[: settings.max_symbols]
    families = [_family(estimate.name, estimate.text) for estimate in _ESTIMATES]
    status = _family("heston_status", "1 for the status of the Heston estimate.", "status")
    noise = _family("noise_status", "1 for the status of the noise estimate.", "status")
    ended = _family("last_block_timestamp_seconds", "The end of the last block.")
    firing = _family("alert_firing", "1 while the alert is firing.", "kind")
    for symbol in shown:
        states = latest[symbol]
        fields = {
            name: states[name, ""].fields()
            for name in {e.type for e in _ESTIMATES}
            if (name, "") in states
        }
        if bar := fields.get("bar"):
            # A bar that an older release stored has only the plain figure.
            fields["bar"] = {"variance_annualized": bar["rv_annualized"]} | bar
        for family, estimate in zip(families, _ESTIMATES, strict=True):
            value: Any = fields.get(estimate.type)
            for key in estimate.path:
                value = value and value.get(key)
            if value is not None:
                family.add_metric([symbol], value * estimate.scale)
        if "heston" in fields:
            status.add_metric([symbol, fields["heston"]["status"]], 1)
            ended.add_metric([symbol], states["heston", ""].time)
        if noise_status := fields.get("bar", {}).get("noise_status"):
            noise.add_metric([symbol, noise_status], 1)
        for kind in ALERT_KINDS:
            firing.add_metric([symbol, kind], _is_firing(states.get(("alert", kind))))
    yield from (*families, status, noise, ended, firing)
    yield from forecast_families({symbol: latest[symbol] for symbol in shown})
    yield GaugeMetricFamily(
        "volstream_symbols_over_cap",
        "Symbols left without series by `metrics.max_symbols`.",
        len(chosen) - len(shown),
    )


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


def _family(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"volstream_{name}", text, labels=["symbol", *labels])
