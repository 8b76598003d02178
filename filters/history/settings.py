"""Settings of the history that warms the daily models."""

from typing import Annotated, Literal

import msgspec

from volstream.filters.base import Count, Section


class HistorySettings(Section, frozen=True):
    file: str | None = None
    """Past daily measures that warm the daily models (`--history`)."""
    units: Literal["auto", "decimal", "percent"] = "auto"
    """Whether the file's variances are decimals or percent squared; `auto` goes by their size."""
    columns: dict[str, str] = msgspec.field(default_factory=dict)
    """As `--column`, for this file: `{ rv = "Variance" }`."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """As `--date-order`, for this file."""
    decimal: Literal["point", "comma"] | None = None
    """As `--decimal`, for this file."""
    encoding: str | None = None
    """As `--encoding`, for this file."""
    max_scale_ratio: Annotated[float, msgspec.Meta(gt=1)] = 25.0
    """A history is refused when live variance is this many times beyond all its last 22 days."""
    days: Count = 1000
    """Days kept for each symbol, to which the slow daily models are fitted."""
