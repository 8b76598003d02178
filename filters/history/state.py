"""One symbol's daily series: a history, held against the live data's scale, and the days since."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.model import BlockRun
from volstream.filters.blocks.records import Block, VarianceShares, log_ratio
from volstream.filters.core.notices import Notice
from volstream.filters.core.state import Stateful, Stored, Swappable
from volstream.filters.history.revisions import are_alike, disputed_dates, revised
from volstream.filters.history.settings import HistorySettings
from volstream.filters.history.stand_ins import with_stand_ins
from volstream.filters.inputs.daily_series import (
    MEASURES,
    ROBUST_MEASURES,
    SHAPE_COLUMNS,
    DailySeries,
    unchecked_series,
)

NO_DAYS = DailySeries.of([])
_STALE_AFTER = np.timedelta64(10, "D")  # longer than an exchange's longest holiday
_RECENT_DAYS = 22  # the HAR's month
_DISPUTED_RATIO = 2.0  # two vendors' measures of one day are closer than this
_KEPT_BY_A_CORRECTION = 0.9  # of a history's days: the others may be bad ones, taken out
# The live level is first held against a history's after this share of a session, so
# that one wild opening cannot refuse it.
_FIRST_SCALE_CHECK = 0.2


def kept_days(series: DailySeries | None = None) -> Swappable[DailySeries]:
    """It is replaced and never edited, so a history and the fits that are due may share it."""
    return Swappable(_no_days, series)


def _no_days() -> DailySeries:
    return NO_DAYS


class SymbolDays(Stateful):
    series: Stored[Swappable[DailySeries]]
    _history_ends: Stored[str | None] = None  # the last day that came from a history
    _history_band: Stored[tuple[float, float] | None] = None
    _history_confirmed: Stored[bool] = False
    replaced_on: Stored[str | None] = None  # the last session in which a history came or went
    _revisions: Stored[dict[str, dict[str, float]]]  # they hold for any later history too
    must_relearn: Stored[bool] = False  # the models have learned days that have proved wrong

    def __init__(self, settings: HistorySettings) -> None:
        self._settings, self.series, self._revisions = settings, kept_days(), {}

    def revise(self, date: str, corrected: Mapping[str, float]) -> None:
        self._revisions[date] = dict(corrected)
        self._revise_series()

    def _revise_series(self) -> None:
        if self._revisions:
            series = self.series.read()
            if (days := revised(series, self._revisions)) is not series:
                self.series, self.must_relearn = kept_days(days), True

    @property
    def is_unconfirmed(self) -> bool:
        """Whether the live data may yet refuse the history."""
        return not self._history_confirmed and bool(self._history_ends and self._history_band)

    def follow(
        self, run: BlockRun, index: int, history: DailySeries | None, shares: VarianceShares
    ) -> tuple[DailySeries | None, bool]:
        """All days before today if they have changed, and whether the earlier ones were wrong."""
        block, symbol, before, notices = run.blocks[index], run.symbols[index], self.series, []
        if history is not None:
            notices += self._take(history, symbol, run.grid.session.date)
        elapsed, whole = shares
        if block.complete and block.session_rv and elapsed >= _FIRST_SCALE_CHECK * whole:
            live = min(block.session_rv / elapsed, block.ceiling)
            notices += self._check_scale(live, symbol, block.last)
        run.notices += [(index, notice) for notice in notices]
        replaced_by = self.series.read() if self.must_relearn or self.series is not before else None
        was_wrong, self.must_relearn = self.must_relearn, False
        if replaced_by is not None:
            self.replaced_on = run.grid.session.date
        if block.last or replaced_by:
            today = observed_day(run.block(index), shares)
            self.series = kept_days(self.series.read().followed_by(today, self._settings.days))
            self._revise_series()  # a session may be revised while it is open
        return replaced_by, was_wrong

    @property
    def live_days(self) -> DailySeries:
        series, ends = self.series.read(), self._history_ends
        return series if ends is None else series[series.date > np.datetime64(ends)]

    def _take(self, history: DailySeries, symbol: str, date: str) -> list[Notice]:
        """Put a history in front of the days seen live, in place of a lesser or wrong one."""
        live, keep, history = self.live_days, self._settings.days, revised(history, self._revisions)
        notices = _on_disputed_days(history, live, symbol)
        if len(live) >= keep:
            return notices
        first_live = live.date[0] if live else np.datetime64(date)
        past = history[history.date < first_live]
        if self._history_ends:
            series = self.series.read()
            had, room = series[: len(series) - len(live)], keep - len(live)
            text = f"a history of {len(past):,} days replaces that of {len(had):,}"
            if _worth(offered := past[-room:]) <= _worth(had):
                if not (offered and had) or are_alike(offered, had[had.date >= offered.date[0]]):
                    return notices
                if not _corrects(offered, had):
                    return notices + _on_disputed_days(offered, had, symbol)
                text = f"a corrected history of {len(past):,} days replaces the earlier one"
                self.must_relearn = True
            notices.append(Notice("history_replaced", symbol, text))
        if not past:
            why = f"has no day before {first_live}" if history else "does not have this symbol"
            return [*notices, Notice("history_unused", symbol, f"the history {why}")]
        if not _worth(past).days:
            text = "the history has neither a variance nor a high and low, so forecasts must wait"
            notices.append(Notice("history_unused", symbol, text))
        band = _recent_band(past)
        if band is not None and band == self._history_band and not self._history_ends:
            return []  # refused before a restart
        self._history_ends, self._history_band = str(past.date[-1]), band
        self._history_confirmed = band is None
        # Ranges are learned again as they are rescaled, and so from the days that are kept.
        has_ranges = "range" in with_stand_ins(past, "rv").counts()
        self.series = kept_days(past.followed_by(live, keep if has_ranges else None))
        if first_live - past.date[-1] > _STALE_AFTER:
            text = f"the history ends on {past.date[-1]}, long before {first_live}"
            notices.append(Notice("history_stale", symbol, text))
        return notices

    def _check_scale(self, live_variance: float, symbol: str, is_whole: bool) -> list[Notice]:
        """Drop a history that live data contradicts. Part of a session must contradict it more."""
        if not (self.is_unconfirmed and self._history_band):
            return []
        lowest, highest = self._history_band
        ratio = self._settings.max_scale_ratio ** (1 if is_whole else 2)
        if lowest / ratio <= live_variance <= highest * ratio:
            self._history_confirmed = is_whole
            return []
        self.series, self._history_ends, self.must_relearn = kept_days(self.live_days), None, True
        text = (
            f"the history is refused: its last daily variances are {lowest:.2g} to {highest:.2g}, "
            f"but the live one is {live_variance:.2g}; check that the file holds daily variances, "
            "and set history.units to decimal or percent"
        )
        return [Notice("history_refused", symbol, text)]


def observed_day(block: Block, shares: VarianceShares) -> DailySeries:
    """The session that this block closes, if it is complete, as the daily models may take it."""
    if not (columns := measured_day(block, shares)):
        return NO_DAYS
    _, implausible, ceiling = block.plausibility
    if implausible or columns["rv"] > ceiling:
        # Its shape is that of the extreme, and a bad price may be its high or low.
        for name in (*SHAPE_COLUMNS, *["log_range"] * implausible):
            del columns[name]
        columns |= {name: min(columns[name], ceiling) for name in columns.keys() & MEASURES}
    return unchecked_series([block.session.date], columns)


def measured_day(block: Block, shares: VarianceShares) -> dict[str, float]:
    """Its columns in a `DailySeries`, or none if it is not complete. A half day is scaled up."""
    if not (block.day and block.complete and block.day.measures.rv > 0):
        return {}
    measures, so_far = block.day.measures, block.so_far
    robust: dict[str, float | None] = {name: getattr(so_far, name) for name in ROBUST_MEASURES}
    return {
        "rv": measures.rv / shares.whole,
        "bpv": measures.bpv / shares.whole,
        "ret": block.ret,
        "log_range": log_ratio(so_far.high, so_far.low) / math.sqrt(shares.whole),
        "trades": so_far.ticks,
        "quarticity": block.shape.quarticity / shares.whole**2,
        "semivariance_down": block.shape.semivariance_down / shares.whole,
        "rv_last_hour": block.shape.rv_last_hour,  # an hour is as long on a half day
        **{name: value / shares.whole for name, value in robust.items() if value is not None},
    }


def _on_disputed_days(history: DailySeries, learned: DailySeries, symbol: str) -> list[Notice]:
    if not (dates := disputed_dates(history, learned, _DISPUTED_RATIO)):
        return []
    text = (
        f"the history contradicts {len(dates):,} of the days that were learned, the last on "
        f"{dates[-1]}; they stand until `volstream exclude SYMBOL DATE --corrected FILE`"
    )
    return [Notice("history_unused", symbol, text)]


def _corrects(offered: DailySeries, had: DailySeries) -> bool:
    """Whether it is much the same history, and not a poorer one from elsewhere."""
    ours, theirs = _worth(had), _worth(offered)
    share = _KEPT_BY_A_CORRECTION
    return theirs.days >= share * ours.days and theirs.measured >= share * ours.measured


class _Worth(NamedTuple):
    """Histories compare by these, in this order."""

    days: int  # with a measure or a range
    measured: int
    rows: int
    last: str


def _worth(series: DailySeries) -> _Worth:
    measured = np.any([getattr(series, name) > 0 for name in MEASURES], axis=0)
    usable, last = measured | (series.log_range > 0), str(series.date[-1]) if series else ""
    return _Worth(int(usable.sum()), int(measured.sum()), len(series), last)


def _recent_band(series: DailySeries) -> tuple[float, float] | None:
    """The lowest and highest variance of the last days; None for a history of prices alone."""
    columns = [getattr(series, name) for name in MEASURES]
    variances = np.select([column > 0 for column in columns], columns)
    recent = variances[variances > 0][-_RECENT_DAYS:]
    return (float(recent.min()), float(recent.max())) if len(recent) else None
