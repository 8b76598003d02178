"""One session from a file of ticks, bars or days, to stand in for a bad one."""

from collections.abc import Callable
from typing import Any, NamedTuple

from msgspec.structs import replace

from volstream.daemon.engine.past import Past, days_of, past_of
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.history import load_history
from volstream.filters.core.errors import VolstreamError
from volstream.filters.history.revisions import correction_from
from volstream.filters.inputs.daily_series import MEASURES


class Correction(NamedTuple):
    corrected: dict[str, float]
    measured_with: dict[str, Any]


def read_correction(
    settings: EngineSettings, file: str, symbol: str, date: str, tell: Callable[[str], None]
) -> Correction:
    own = replace(settings, baskets={}, history=replace(settings.history, file=file, symbol=symbol))
    past = past_of(load_history(own, tell=tell) or {}, symbol)
    day = correction_from(days := days_of(past), date)
    if not any(day.get(name, 0) > 0 for name in (*MEASURES, "log_range")):
        has = f"its sessions run from {days.date[0]} to {days.date[-1]}" if days else "it has none"
        raise VolstreamError(
            f"{file} has no whole session of {symbol!r} on {date}; {has}. Give the daemon's "
            "--config or --calendar, if you have not"
        )
    depends_on = Profiles(settings)[symbol].state_depends_on if isinstance(past, Past) else {}
    return Correction(day, {k: v for k, v in depends_on.items() if not k.startswith("tvhar.")})
