"""What the dashboard is told of the daemon's settings."""

from collections.abc import Callable
from typing import NamedTuple, Self

from volstream.daemon.baskets.settings import as_symbols
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.settings.load import Settings
from volstream.daemon.settings.web import ArchiveSettings
from volstream.feeds.calendars import timezone_of


def _in_utc(symbol: str) -> str:
    return "UTC"


class About(NamedTuple):
    timezone_of: Callable[[str], str] = _in_utc
    retention_days: float = ArchiveSettings().retention_days
    simulated: bool = False

    @classmethod
    def of(cls, settings: Settings, *, simulated: bool = False) -> Self:
        of_symbols, of_baskets = Profiles(settings), Profiles(as_symbols(settings))

        def of_symbol(symbol: str) -> str:
            profiles = of_baskets if symbol in settings.baskets else of_symbols
            return timezone_of(profiles[symbol].settings.calendar)

        return cls(of_symbol, settings.archive.retention_days, simulated)
