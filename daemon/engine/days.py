"""One symbol's days: its daily series, the daily TV-HAR, and the history that warms them."""

import math
from collections.abc import Callable

import numpy as np

from volstream.daemon.engine.bars import Daily, log_ratio
from volstream.daemon.engine.history import recent_band
from volstream.daemon.engine.notices import Notice
from volstream.daemon.settings.engine import HistorySettings, SymbolSettings
from volstream.filters.base import Snapshot
from volstream.filters.blocks.records import Block, Measures
from volstream.filters.daily_series import DailySeries
from volstream.filters.nowcast import nowcast
from volstream.filters.tvhar.live import DailyModel
from volstream.filters.tvhar.results import DailyState

_STALE_AFTER = np.timedelta64(10, "D")


class Days:
    def __init__(
        self,
        symbol: str,
        settings: SymbolSettings,
        history_settings: HistorySettings,
        sessions_per_year: float,
        notify: Callable[[Notice], None],
    ) -> None:
        self._symbol = symbol
        self._settings = settings
        self._history_settings = history_settings
        self._sessions_per_year = sessions_per_year
        self._notify = notify
        self._rebuild(DailySeries.of([]))
        self._history_ends: str | None = None  # the last day that came from a history
        self._history_band: tuple[float, float] | None = None
        self._history_confirmed = False
        # The last close, and the date of the session that follows it.
        self._previous_close: tuple[str, float] | None = None

    def _rebuild(self, series: DailySeries) -> None:
        self.model = DailyModel(self._settings.tvhar, self._sessions_per_year)
        if len(series):
            self.model.warm(series)
        self._keep(DailySeries.of([]).followed_by(series, self._history_settings.days))

    def _keep(self, series: DailySeries) -> None:
        self.series = series
        self.origin = str(series.date[-1]) if len(series) else None

    def offer_history(self, history: DailySeries | None, today: str) -> None:
        """Put a history in front of the days seen live, unless one is there already."""
        if self._history_ends or len(self.series) >= self._history_settings.days:
            return
        first_live = self.series.date[0] if len(self.series) else np.datetime64(today)
        past = history[history.date < first_live] if history else None
        if not past:
            why = f"has no day before {first_live}" if history else "does not have this symbol"
            self._notify(Notice("history_unused", self._symbol, f"the history {why}"))
            return
        band = recent_band(past)
        if band is not None and band == self._history_band:
            return  # refused before a restart
        self._history_ends, self._history_band = str(past.date[-1]), band
        self._history_confirmed = band is None
        self._rebuild(past.followed_by(self.series))
        if first_live - past.date[-1] > _STALE_AFTER:
            text = f"the history ends on {past.date[-1]}, long before {first_live}"
            self._notify(Notice("history_stale", self._symbol, text))

    def check_history(self, live_variance: float, whole_session: bool) -> None:
        """Drop a history that live data contradicts. Part of a session must contradict it more."""
        if self._history_confirmed or not (self._history_ends and self._history_band):
            return
        lowest, highest = self._history_band
        ratio = self._history_settings.max_scale_ratio ** (1 if whole_session else 2)
        if lowest / ratio <= live_variance <= highest * ratio:
            self._history_confirmed = whole_session
            return
        self._rebuild(self.series[self.series.date > np.datetime64(self._history_ends)])
        self._history_ends = None
        text = (
            f"the history is refused: its last daily variances are {lowest:.2g} to {highest:.2g}, "
            f"but the live one is {live_variance:.2g}; check that the file holds daily variances, "
            "and set history.units to decimal or percent"
        )
        self._notify(Notice("history_refused", self._symbol, text))

    def provisional(self, block: Block, elapsed: float, whole: float, target: str) -> DailyState:
        """The update that the session so far points to, or none if the close will make none."""
        so_far, today = block.so_far, block.session.date
        if not (block.complete and so_far.rv and so_far.bpv is not None):
            return self.model.state(self.origin, today)
        prior = self.model.expected_level()
        rv = nowcast(so_far.rv, elapsed, whole, prior)
        bpv = nowcast(so_far.bpv, elapsed, whole, prior)
        return self.model.preview(rv, bpv, self._return(today, so_far), today, target)

    def close(self, block: Block, daily: Daily, next_date: str) -> None:
        """Learn from a complete session, scaled up if it is a half day."""
        date, share = block.session.date, daily.session_share
        if daily.complete and daily.rv > 0:
            rv, bpv, ret = daily.rv / share, daily.bpv / share, self._return(date, block.so_far)
            self.model.update(rv, bpv, ret, date)
            log_range = daily.range / math.sqrt(share)
            day = DailySeries.of(
                [date], rv=rv, bpv=bpv, ret=ret, log_range=log_range, trades=daily.ticks
            )
            self._keep(self.series.followed_by(day, self._history_settings.days))
        saw_the_close = daily.close and not block.missing
        self._previous_close = (next_date, daily.close or 0.0) if saw_the_close else None

    def _return(self, date: str, so_far: Measures) -> float:
        """From the last close; from the open if that close is unknown or a split followed."""
        if self._previous_close and self._previous_close[0] == date:
            overnight = log_ratio(so_far.open, self._previous_close[1])
            if abs(overnight) <= self._settings.cleaning.max_overnight_return:
                return log_ratio(so_far.close, self._previous_close[1])
        return log_ratio(so_far.close, so_far.open)

    def snapshot(self) -> Snapshot:
        return {
            "series": self.series.snapshot(),
            "model": self.model.snapshot(),
            "history_ends": self._history_ends,
            "history_band": self._history_band and list(self._history_band),
            "history_confirmed": self._history_confirmed,
            "previous_close": self._previous_close and list(self._previous_close),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._keep(DailySeries.from_snapshot(snapshot["series"]))
        self.model.restore(snapshot["model"])
        band, close = snapshot["history_band"], snapshot["previous_close"]
        self._history_ends = snapshot["history_ends"]
        self._history_band = band and (band[0], band[1])
        self._history_confirmed = snapshot["history_confirmed"]
        self._previous_close = close and (close[0], close[1])
