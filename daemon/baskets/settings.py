"""The settings of the engine whose symbols are the baskets."""

from typing import Any

import msgspec

from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.filters.baskets.settings import MOST_BASKETS
from volstream.filters.core.sections import merged

# Its members' prices are cleaned already, its stamps are our own, and it reports no earnings.
_OF_A_BASKET = {
    "blocks": {"lateness": 0.0, "max_jump": 1e9},
    "cleaning": {"spike_guard": False, "max_overnight_return": 1e9},
    "risk": {"quarterly_shocks": False},
}


def as_symbols(settings: EngineSettings) -> EngineSettings:
    """A basket has its members' calendar if they share one, unless it is given its own."""
    profiles = Profiles(settings)
    tables = {name: own for name, own in settings.symbols.items() if name not in settings.baskets}
    for name, basket in settings.baskets.items():
        members = [symbol for symbol, weight in basket.weights.items() if weight] or basket.members
        own = [profiles[member].settings for member in members]
        shared: dict[str, Any] = {}
        if len({member.calendar for member in own}) == 1:
            closed = [day for day in own[0].closed_days if all(day in m.closed_days for m in own)]
            shared = {"calendar": own[0].calendar, "closed_days": closed}
        tables[name] = merged(shared | settings.symbols.get(name, {}), _OF_A_BASKET)
    return msgspec.structs.replace(settings, symbols=tables, baskets={}, max_symbols=MOST_BASKETS)
