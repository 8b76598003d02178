"""One symbol's alerts: episodes that fire once and resolve once."""

import math
from typing import Literal, NamedTuple

import msgspec

from volstream.filters import format_1
from volstream.filters.alerts import wording
from volstream.filters.alerts.measures import VolOfVol, burst_score
from volstream.filters.alerts.results import Alert, Kind, VolOfVolState
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.base import Estimator, Grid, annualized, failed, iso_time
from volstream.filters.blocks.records import Block
from volstream.filters.intraday.step import Innovation
from volstream.filters.intraday.tvhar import IntradayStep, IntradayTVHAR
from volstream.filters.state import Stateful, Stored

# Blocks after an opening or an outage that only find the level again.
_SETTLING_BLOCKS = 2
# The threshold is set for sessions of this many blocks; longer ones offer more chances to err.
_REFERENCE_BLOCKS = 234
# An episode hardly counts towards what is usual, unless it lasts: then it is a new regime.
_EPISODE_WEIGHT, _EPISODE_SECONDS = 0.1, 7200
# The measurement variance of a block with about three moves.
_SPARSE_MEASUREMENT = 1.0
_SPARSE = "too few price changes in a block to judge vol_of_vol"


class _Episode(msgspec.Struct):
    since: int
    peak: float
    calm_blocks: int = 0


class _Swing(msgspec.Struct):
    """The least and most variance since the evidence began to build."""

    since: int = 0
    low: float = 0.0
    high: float = 0.0


class AlertStep(NamedTuple):
    state: VolOfVolState
    alerts: list[Alert]  # the episodes that began or ended with the block


class AlertWatch(Estimator, Stateful):
    """Give it each block just after the intraday model has had it."""

    _settings: AlertSettings
    _measure: Stored[VolOfVol]
    _episodes: Stored[dict[Kind, _Episode]]
    _sparse: Stored[bool] = False
    _swing: Stored[_Swing]
    _from_format_1 = staticmethod(format_1.alerts)

    def __init__(self, symbol: str, settings: AlertSettings, sessions_per_year: float) -> None:
        self._symbol, self._settings, self._per_year = symbol, settings, sessions_per_year
        self._measure, self._episodes, self._swing = VolOfVol(), {}, _Swing()

    def update(self, block: Block, model: IntradayTVHAR) -> tuple[VolOfVolState, list[Alert]]:
        """The measures after this block, and the episodes that began or ended with it."""
        return self._judge(block, model.innovation, model.blocks_per_session)

    def _judge(self, block: Block, judged: Innovation | None, size: int) -> AlertStep:
        settings, measure, burst = self._settings, self._measure, None
        threshold = settings.vol_of_vol_threshold + math.log(max(size / _REFERENCE_BLOCKS, 1))
        burst_threshold = settings.vol_burst_threshold
        warm = measure.blocks >= settings.warm_up_blocks
        if judged:
            self._sparse = judged.recent_measurement > _SPARSE_MEASUREMENT
        if judged and judged.run >= _SETTLING_BLOCKS and block.rv > 0 and not block.gap:
            episode = self._episodes.get("vol_of_vol")
            young = episode is not None and block.end - episode.since < _EPISODE_SECONDS
            weight, ceiling = _EPISODE_WEIGHT if young else 1.0, 2 * threshold * warm
            self._widen_swing(block, judged)
            measure.add(judged, weight, settings.memory_sessions * size, ceiling)
            burst = burst_score(judged)
        else:
            judged = None
            measure.decay()

        evidence, alerts = measure.evidence, []
        closing = block.last or block.end in [close for _, close in block.session.spans]
        if self._episodes:
            alerts += self._follow(block, closing, threshold, burst)
        if judged and burst is not None and warm and settings.enabled and not closing:
            if evidence >= threshold and "vol_of_vol" not in self._episodes:
                alerts.append(self._fire("vol_of_vol", evidence, threshold, block, judged))
            if burst >= burst_threshold and "vol_burst" not in self._episodes:
                alerts.append(self._fire("vol_burst", burst, burst_threshold, block, judged))
        if closing:
            measure.evidence = 0.0

        firing = sorted(self._episodes)
        status: Literal["ok", "warming_up", "sparse"]
        if warm:
            status, reason = ("sparse", _SPARSE) if self._sparse else ("ok", None)
            value, ratio = evidence, math.sqrt(measure.recent_square)
        else:
            status, value, ratio, burst = "warming_up", None, None, None
            reason = f"{measure.blocks} of {settings.warm_up_blocks} blocks so far"
        state = VolOfVolState(
            status, reason, value, threshold, ratio, burst, burst_threshold, firing
        )
        return AlertStep(state, alerts)

    def _widen_swing(self, block: Block, judged: Innovation) -> None:
        if self._measure.evidence == 0:
            self._swing = _Swing(block.end - block.seconds, judged.level, judged.level)
        swing = self._swing
        swing.low, swing.high = min(swing.low, judged.observed), max(swing.high, judged.observed)

    def _fire(
        self, kind: Kind, value: float, threshold: float, block: Block, judged: Innovation
    ) -> Alert:
        self._episodes[kind] = _Episode(block.end, value)
        if kind == "vol_burst":
            seen, expected = (
                annualized(rv, self._per_year) for rv in (judged.observed, judged.level)
            )
            message = wording.bursting(self._symbol, block.seconds, seen, expected)
        else:
            start, extremes = self._swing.since, (self._swing.low, self._swing.high)
            low, high = (annualized(rv, self._per_year) for rv in extremes)
            ratio = math.sqrt(self._measure.recent_square)
            message = wording.swinging(self._symbol, ratio, block.end - start, low, high)
        return self._alert(kind, "firing", value, threshold, message)

    def _follow(
        self, block: Block, closing: bool, threshold: float, burst: float | None
    ) -> list[Alert]:
        """Carry the open episodes through this block; returns those that resolve."""
        settings, resolved = self._settings, []
        for kind, episode in sorted(self._episodes.items()):
            if kind == "vol_of_vol":
                value, limit = self._measure.evidence, threshold
                over = value <= settings.vol_of_vol_resolve_share * limit
            else:
                value, limit = burst or 0.0, settings.vol_burst_threshold
                episode.calm_blocks = episode.calm_blocks + 1 if value < limit / 2 else 0
                over = episode.calm_blocks >= settings.vol_burst_resolve_blocks
            episode.peak = max(episode.peak, value)
            cause: wording.Cause
            if not settings.enabled:
                cause = "disabled"
            elif over:
                cause = "idle" if burst is None else "calm"
            elif closing:
                cause = "closed"
            else:
                continue
            message = wording.ended(self._symbol, kind, cause, block.end - episode.since)
            resolved.append(self._alert(kind, "resolved", value, limit, message))
            del self._episodes[kind]
        return resolved

    def _alert(
        self,
        kind: Kind,
        state: Literal["firing", "resolved"],
        value: float,
        threshold: float,
        message: str,
    ) -> Alert:
        episode = self._episodes[kind]
        since = iso_time(episode.since)
        name = f"{self._symbol}:{kind}:{since}"
        return Alert(kind, state, name, since, value, episode.peak, threshold, message)


class AlertModel(AlertWatch):
    def __init__(self, settings: AlertSettings, grid: Grid) -> None:
        super().__init__("", settings, grid.sessions_per_year)
        self._grid = grid

    def step(self, block: Block, intraday: IntradayStep) -> AlertStep:
        self._symbol = block.symbol
        return self._judge(block, intraday.innovation, self._grid.blocks_per_session)

    def fallback(self, block: Block) -> AlertStep:
        limit, burst = self._settings.vol_of_vol_threshold, self._settings.vol_burst_threshold
        firing = sorted(self._episodes)
        state = failed(VolOfVolState, threshold=limit, burst_threshold=burst, firing=firing)
        return AlertStep(state, [])
