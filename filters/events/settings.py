"""Settings of the scheduled events."""

from typing import Literal

import msgspec

from volstream.filters.core.base import Section


class EventSettings(Section, frozen=True):
    file: str | tuple[str, ...] | None = None
    """Tables or iCalendar files of scheduled events (`--events`)."""
    fomc: bool = True
    """Add the FOMC's statements and press conferences, which ship with volstream."""
    timezone: str | None = None
    """As `--timezone`, for these files: the zone of times that name none."""
    columns: dict[str, str] = msgspec.field(default_factory=dict)
    """As `--column`, for these files: `{ name = "Release" }`."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """As `--date-order`, for these files."""
    time_format: str | None = None
    """As `--time-format`, for these files."""
    encoding: str | None = None
    """As `--encoding`, for these files."""
    where: dict[str, str | tuple[str, ...]] = msgspec.field(default_factory=dict)
    """As `--where`, for these files: `{ Country = ["USD", "EUR"] }`."""

    @property
    def files(self) -> tuple[str, ...]:
        """As they were written, which is how logs and metrics name them."""
        return (self.file,) if isinstance(self.file, str) else self.file or ()
