"""One symbol's models: a block in, its messages out."""

from collections.abc import Callable
from functools import lru_cache

from volstream.daemon.engine.bars import bar_of, daily_of
from volstream.daemon.engine.days import Days
from volstream.daemon.engine.fits import SLOW_MODELS, Fit
from volstream.daemon.engine.message import Envelope, Message
from volstream.daemon.engine.notices import Notice
from volstream.daemon.engine.payloads import Forecasts
from volstream.daemon.settings.engine import HistorySettings, SymbolSettings
from volstream.filters.alerts.watch import AlertWatch
from volstream.filters.base import Snapshot, Stateful
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.session import block_bounds
from volstream.filters.heston.model import Heston
from volstream.filters.intraday.tvhar import IntradayTVHAR
from volstream.filters.sessions import Calendar, Session

# The live level is first held against a history's after this share of a session.
_FIRST_SCALE_CHECK = 0.2


class SymbolModels:
    def __init__(
        self,
        symbol: str,
        settings: SymbolSettings,
        history_settings: HistorySettings,
        calendar: Calendar,
        blocks_per_session: int,
        notify: Callable[[Notice], None],
    ) -> None:
        per_year = calendar.sessions_per_year
        self.days = Days(symbol, settings, history_settings, per_year, notify)
        self._symbol = symbol
        self._settings = settings
        self._calendar = calendar
        self._blocks_per_session = blocks_per_session
        self._heston = Heston(
            blocks_per_session, settings.heston, per_year, settings.blocks.seconds
        )
        self._intraday = IntradayTVHAR(blocks_per_session, settings.intraday, per_year)
        self._alerts = AlertWatch(symbol, settings.alerts, per_year)
        self._session: Session | None = None

    def update(self, block: Block) -> list[Message]:
        if block.session is not self._session:
            self._enter(block.session)
        days, per_year, today = self.days, self._calendar.sessions_per_year, block.session.date
        envelope = Envelope(self._symbol, today, block.end)
        next_end = self._next_ends[block.number]
        elapsed, whole = self._shares(block)
        if block.complete and block.so_far.rv and elapsed >= _FIRST_SCALE_CHECK * whole:
            days.check_history(block.so_far.rv / elapsed, block.last)

        heston = self._heston.update(block)
        intraday = self._intraday.update(block, next_end)
        vol_of_vol, alerts = self._alerts.update(block, self._intraday)
        messages = [
            envelope.wrap("bar", bar_of(block, self._heston.newest_is_bad, next_end, per_year))
        ]
        if block.day:
            measured = daily_of(block, block.day, whole, per_year)
            self._intraday.close(block.complete)
            days.close(block, measured, self._next_date)
            daily = days.model.state(days.origin, self._next_date)
            messages.append(envelope.wrap("daily", measured))
            messages.append(
                envelope.wrap("tvhar_daily", days.model.report(days.origin, self._next_date))
            )
        else:
            daily = days.provisional(block, elapsed, whole, self._next_date)
        ensemble = days.model.ensemble(days.origin, self._next_date if block.last else today)
        messages.append(envelope.wrap("heston", heston))
        messages.append(envelope.wrap("tvhar", Forecasts(daily, intraday, ensemble, vol_of_vol)))
        messages += [envelope.wrap("alert", alert, alert.kind) for alert in alerts]
        return messages

    def fits_after(self, block: Block) -> list[Fit]:
        """The slow models' jobs at the close that this block ends with."""
        series, per_year = self.days.series, self._calendar.sessions_per_year
        return [
            Fit(name, self._symbol, block.session.date, block.end, settings, series, per_year)
            for name in SLOW_MODELS
            if (settings := getattr(self._settings, name)).enabled
        ]

    def _enter(self, session: Session) -> None:
        following = self._calendar.session_at(session.close)
        self._session, self._next_date = session, following.date
        self._next_ends = _next_block_ends(session, following, self._settings.blocks.seconds)

    def _shares(self, block: Block) -> tuple[float, float]:
        """Shares of a regular session's variance: up to this block, and up to the close."""
        share, blocks = self._intraday.pattern.share, len(self._next_ends)
        if block.session.seconds < block.session.regular_seconds:
            return share(block.number + 1), share(blocks)
        return share(block.number + 1) / share(blocks), 1.0

    def snapshot(self) -> Snapshot:
        parts = {name: part.snapshot() for name, part in self._parts().items()}
        return {**parts, "shape": {"blocks_per_session": self._blocks_per_session}}

    def restore(self, snapshot: Snapshot) -> None:
        for name, part in self._parts().items():
            part.restore(snapshot[name])

    def _parts(self) -> dict[str, Stateful]:
        return {
            "daily": self.days,
            "heston": self._heston,
            "intraday": self._intraday,
            "alerts": self._alerts,
        }


@lru_cache(maxsize=64)
def _next_block_ends(session: Session, following: Session, seconds: int) -> list[int]:
    later = block_bounds(session, seconds)[1:] + block_bounds(following, seconds)[:1]
    return [end for _, end in later]
