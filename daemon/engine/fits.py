"""The slow daily models, as jobs that can run anywhere and always give the same message."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import msgspec

from volstream.daemon.engine.message import Envelope, Message
from volstream.daemon.settings.engine import SymbolSettings
from volstream.filters.base import Result, Section, Snapshot
from volstream.filters.daily_series import DailySeries
from volstream.filters.inverse_gamma.model import InverseGamma
from volstream.filters.range_sv.model import RangeSV
from volstream.filters.two_factor.model import TwoFactor


class SlowModel(Protocol):
    def fit(self, series: DailySeries, sessions_per_year: float) -> Result: ...


# By message type, which is also the name of the model's settings.
SLOW_MODELS: dict[str, Callable[[Any], SlowModel]] = {
    "range_sv": RangeSV,
    "two_factor": TwoFactor,
    "inverse_gamma": InverseGamma,
}


@dataclass(frozen=True, slots=True)
class Fit:
    type: str
    symbol: str
    session: str
    time: int
    settings: Section
    series: DailySeries
    sessions_per_year: float

    def run(self) -> Message:
        result = SLOW_MODELS[self.type](self.settings).fit(self.series, self.sessions_per_year)
        return Envelope(self.symbol, self.session, self.time).wrap(self.type, result)

    def snapshot(self) -> Snapshot:
        return {
            "message": [self.type, self.symbol, self.session, self.time],
            "settings": msgspec.json.decode(msgspec.json.encode(self.settings)),
            "series": self.series.snapshot(),
            "sessions_per_year": self.sessions_per_year,
        }

    @classmethod
    def from_snapshot(cls, snapshot: Snapshot) -> "Fit":
        message_type, symbol, session, time = snapshot["message"]
        settings = msgspec.convert(
            snapshot["settings"], type(getattr(SymbolSettings(), message_type))
        )
        series = DailySeries.from_snapshot(snapshot["series"])
        return cls(
            message_type, symbol, session, time, settings, series, snapshot["sessions_per_year"]
        )
