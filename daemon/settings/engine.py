"""The settings that decide the engine's output."""

from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

import msgspec

from volstream.daemon.settings.convert import convert, merged
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.base import Count, Section
from volstream.filters.blocks.settings import BlockSettings, CleaningSettings
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.intraday.settings import IntradaySettings
from volstream.filters.inverse_gamma.settings import InverseGammaSettings
from volstream.filters.range_sv.settings import RangeSVSettings
from volstream.filters.tvhar.settings import TVHARSettings
from volstream.filters.two_factor.settings import TwoFactorSettings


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


class SymbolSettings(Section, frozen=True):
    """The settings that may differ from symbol to symbol."""

    calendar: str = "XNYS"
    """When the market is open (`--calendar`)."""
    blocks: BlockSettings = BlockSettings()
    cleaning: CleaningSettings = CleaningSettings()
    heston: HestonSettings = HestonSettings()
    tvhar: TVHARSettings = TVHARSettings()
    intraday: IntradaySettings = IntradaySettings()
    alerts: AlertSettings = AlertSettings()
    range_sv: RangeSVSettings = RangeSVSettings()
    two_factor: TwoFactorSettings = TwoFactorSettings()
    inverse_gamma: InverseGammaSettings = InverseGammaSettings()


class EngineSettings(SymbolSettings, frozen=True):
    history: HistorySettings = HistorySettings()
    max_symbols: Count = 20_000
    """Ticks of further symbols are dropped and counted."""
    symbols: dict[str, dict[str, Any]] = msgspec.field(default_factory=dict)
    """Settings by symbol pattern. Every matching pattern applies; a later one wins."""

    def patterns_for(self, symbol: str) -> tuple[str, ...]:
        return tuple(p for p in self.symbols if p == symbol or fnmatchcase(symbol, p))

    def for_patterns(self, patterns: tuple[str, ...]) -> SymbolSettings:
        values = {
            name: msgspec.to_builtins(getattr(self, name))
            for name in SymbolSettings.__struct_fields__
        }
        for pattern in patterns:
            values = merged(values, self.symbols[pattern])
        return convert(values, SymbolSettings, f'symbols."{patterns[-1]}".' if patterns else "")
