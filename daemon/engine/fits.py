"""The slow daily models, as jobs that can run anywhere and always give the same message."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from volstream.daemon.engine import format_1
from volstream.daemon.engine.message import Message, envelope, wrap
from volstream.daemon.engine.models import SPECS, DailyModel
from volstream.filters.core.base import Snapshot
from volstream.filters.core.state import Stateful, Stored, Swappable, load
from volstream.filters.history.state import SymbolDays, kept_days
from volstream.filters.inputs.daily_series import DailySeries


@dataclass(eq=False)
class Fit(Stateful):
    type: Stored[str]
    symbol: Stored[str]
    session: Stored[str]
    time: Stored[int]
    settings: Stored[Any]
    series: Stored[Swappable[DailySeries]]
    sessions_per_year: Stored[float]
    _from_format_1 = staticmethod(format_1.fit)

    def run(self) -> Message:
        spec = SPECS[self.type]
        model: DailyModel = spec.build(load(self.settings, None, spec.settings))
        result = model.fit(self.series.read(), self.sessions_per_year)
        fields = envelope(self.symbol, self.session, self.time)
        return wrap(spec.message_type, self.symbol, self.time, fields, result)

    @classmethod
    def from_snapshot(cls, snapshot: Snapshot) -> Self:
        fit = cls("", "", "", 0, None, kept_days(), 0.0)
        fit.restore(snapshot)
        return fit


def is_due(settings: Any, days: SymbolDays, session: str) -> bool:
    """At this session's close. A model that is warming up costs nothing, and says so daily."""
    if not getattr(settings, "enabled", True):
        return False
    if getattr(settings, "refit", "daily") == "daily":
        return True
    dates = days.series.read().date
    if len(earlier := dates[dates < np.datetime64(session)]) <= settings.min_days:
        return True
    return str(earlier[-1]) < max(days.replaced_on or "", f"{session[:7]}-01")
