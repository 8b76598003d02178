"""What a published result shows in /metrics. It lists these as its `_GAUGES`."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

Fields: TypeAlias = dict[str, Any]  # a message, or an object within it
PERCENT = 0.01  # as a scale: Prometheus prefers ratios to percentages


class Gauge(NamedTuple):
    """A series for each symbol, while the field is known. Gauges of one name are one metric."""

    name: str  # after `volstream_`
    field: str  # dotted where it is nested
    help: str
    scale: float = 1.0
    is_status: bool = False  # the field is text: a `status` label on a series of 1
    formerly: str = ""  # stands in for the field in a message that an older release stored
    horizons: Callable[[Fields], Iterable[tuple[str, Fields]]] | None = None


def by_horizon(
    horizons: Callable[[Fields], Iterable[tuple[str, Fields]]], *gauges: Gauge
) -> tuple[Gauge, ...]:
    """With a `horizon` label. `horizons` gives a message's forecasts, each under its label."""
    return tuple(gauge._replace(horizons=horizons) for gauge in gauges)
