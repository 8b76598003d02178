"""Settings of the history that warms the models."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec

from volstream.filters.core.base import Count, Section
from volstream.filters.inputs.units import Units


class HistorySettings(Section, frozen=True):
    file: str | tuple[str, ...] | None = None
    """Files or folders of past ticks, bars or days that warm the models (`--history`)."""
    units: Units = "auto"
    """As `--units`, for the daily measures of these files."""
    columns: dict[str, str] = msgspec.field(default_factory=dict)
    """As `--column`, for these files: `{ rv = "Variance" }`."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """As `--date-order`, for these files."""
    decimal: Literal["point", "comma"] | None = None
    """As `--decimal`, for these files."""
    encoding: str | None = None
    """As `--encoding`, for these files."""
    symbol: str | None = None
    """As `--symbol`, for these files."""
    format: str | None = None
    """As `--format`, for these files."""
    timezone: str | None = None
    """As `--timezone`, for these files."""
    time_format: str | None = None
    """As `--time-format`, for these files."""
    date: str | None = None
    """As `--date`, for these files."""
    price_scale: float | None = None
    """As `--price-scale`, for these files."""
    bar_stamp: Literal["start", "end"] | None = None
    """As `--bar-stamp`, for these files."""
    where: dict[str, str | tuple[str, ...]] = msgspec.field(default_factory=dict)
    """As `--where`, for these files: `{ Type = ["4", "5"] }`."""
    max_scale_ratio: Annotated[float, msgspec.Meta(gt=1)] = 25.0
    """A history is refused when live variance is this many times beyond all its last 22 days."""
    days: Count = 1000
    """Days kept for each symbol, to which the slow daily models are fitted."""

    @property
    def paths(self) -> list[Path]:
        return [Path(self.file)] if isinstance(self.file, str) else [*map(Path, self.file or ())]
