"""The settings that decide the engine's output."""

from typing import TYPE_CHECKING, Any, Self, TypeVar

import msgspec

from volstream.daemon.engine.models import MODELS
from volstream.daemon.engine.published import require_published
from volstream.filters.baskets.settings import Basket, check_names
from volstream.filters.blocks.settings import BlockSettings, CleaningSettings
from volstream.filters.core.base import Count, Section
from volstream.filters.core.sections import convert, covers, merged
from volstream.filters.events.settings import EventSettings
from volstream.filters.history.settings import HistorySettings
from volstream.filters.incidents.settings import IncidentSettings

AnySection = TypeVar("AnySection", bound=Section)


class _BeforeModels(Section, frozen=True):
    calendar: str = "XNYS"
    """When the market is open (`--calendar`)."""
    closed_days: tuple[str, ...] = ()
    """Sessions that the calendar has and the market does not: `2027-02-08`, a range such as
    `2027-02-08/2027-02-12`, or `12-25` for every year."""
    blocks: BlockSettings = BlockSettings()
    cleaning: CleaningSettings = CleaningSettings()

    def of(self, kind: type[AnySection]) -> AnySection:
        """A model's section, with its type."""
        return next(part for part in msgspec.structs.astuple(self) if isinstance(part, kind))


# The settings that may differ from symbol to symbol: those above, and a section for each model.
if TYPE_CHECKING:
    SymbolSettings = _BeforeModels
else:
    _sections = [(spec.name, spec.settings, spec.settings()) for spec in MODELS if spec.settings]
    SymbolSettings = msgspec.defstruct("SymbolSettings", _sections, bases=(_BeforeModels,))


class EngineSettings(SymbolSettings, frozen=True):
    history: HistorySettings = HistorySettings()
    events: EventSettings = EventSettings()
    max_symbols: Count = 20_000
    """Ticks of further symbols are dropped and counted."""
    symbols: dict[str, dict[str, Any]] = msgspec.field(default_factory=dict)
    """Settings by symbol pattern. Every matching pattern applies; a later one wins."""
    baskets: dict[str, Basket] = msgspec.field(default_factory=dict)
    """[Portfolios](baskets.md) by name. Each is published as a symbol."""

    def __post_init__(self) -> None:
        check_names(self.baskets)

    def patterns_for(self, symbol: str) -> tuple[str, ...]:
        return tuple(p for p in self.symbols if covers(p, symbol))

    def for_patterns(self, patterns: tuple[str, ...]) -> Self:
        values = {
            name: msgspec.to_builtins(getattr(self, name))
            for name in SymbolSettings.__struct_fields__
        }
        for pattern in patterns:
            values = merged(values, self.symbols[pattern])
        prefix = f'symbols."{patterns[-1]}".' if patterns else ""
        own = convert(values, SymbolSettings, prefix)
        for name, rule in own.of(IncidentSettings).rules.items():
            require_published(rule.field, f"{prefix}incidents.rules.{name}.field")
        return msgspec.structs.replace(self, **msgspec.structs.asdict(own))
