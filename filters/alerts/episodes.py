"""One symbol's alerts: episodes that fire once and resolve once."""

import math
from typing import Literal

import msgspec

from volstream.filters.alerts import pooled, wording
from volstream.filters.alerts.evidence import (
    Evidence,
    Limits,
    WatchArrays,
    WatchState,
    weigh_blocks,
)
from volstream.filters.alerts.measures import VolOfVol
from volstream.filters.alerts.pooled import REFERENCE_BLOCKS, PooledRise
from volstream.filters.alerts.result import Alert, Kind, VolOfVolState
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.blocks.run import BlockRow, BlockRun
from volstream.filters.core import format_1
from volstream.filters.core.base import Estimator, Grid, Records, annualized, failed, iso_time
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.intraday.rows import Innovation, IntradayRow

_DEFAULT_THRESHOLD = AlertSettings().vol_of_vol_threshold
_SPARSE = "too few price changes in a block to judge vol_of_vol"


class _Episode(msgspec.Struct):
    since: int
    peak: float
    calm_blocks: int = 0


class AlertStep(msgspec.Struct):
    limits: Limits
    rows: Records | None  # of `Evidence`; None after a fault
    firing: list[list[Kind]]  # after each block
    alerts: list[tuple[int, Alert]]  # the episodes that began or ended, and when

    def states(self) -> list[VolOfVolState]:
        if self.rows is None:
            limit, burst = self.limits.threshold, self.limits.burst_threshold
            return [
                failed(VolOfVolState, threshold=limit, burst_threshold=burst, firing=firing)
                for firing in self.firing
            ]
        return list(map(self._state, Evidence.read(self.rows), self.firing))

    def _state(self, row: Evidence, firing: list[Kind]) -> VolOfVolState:
        limit, burst_limit = self.limits.threshold, self.limits.burst_threshold
        if not row.warm:
            few = f"{row.blocks} of {self.limits.warm_up_blocks} blocks so far"
            return VolOfVolState("warming_up", few, None, limit, None, None, burst_limit, firing)
        status: Literal["ok", "sparse"]
        status, reason = ("sparse", _SPARSE) if row.sparse else ("ok", None)
        burst = None if math.isnan(row.burst) else row.burst
        return VolOfVolState(
            status, reason, row.value, limit, row.ratio, burst, burst_limit, firing
        )


class Episodes(Estimator, Stateful):
    """Judges each block by the intraday model's error."""

    _settings: AlertSettings
    _state: Stored[Records]
    _measure: Stored[Records]
    _rise: Stored[Records]
    _episodes: Stored[dict[Kind, _Episode]]
    _from_format_1 = staticmethod(format_1.alerts)

    def __init__(self, symbol: str, settings: AlertSettings, grid: Grid) -> None:
        self._symbol, self._settings, self._episodes = symbol, settings, {}
        self._state, self._measure = WatchState.zeros(1).copy(), VolOfVol().array()
        self._rise = PooledRise().array()
        self._use(grid)

    def _use(self, grid: Grid) -> None:
        self._grid, settings, size = grid, self._settings, grid.blocks_per_session
        for_length = math.log(max(size / REFERENCE_BLOCKS, 1))
        threshold, bound = (
            t + for_length for t in (settings.vol_of_vol_threshold, _DEFAULT_THRESHOLD)
        )
        self._limits = Limits(
            *pooled.POOLING,
            session_blocks=size,
            memory=settings.memory_sessions * size,
            bound=bound,
            ceiling=2 * max(threshold, bound),
            threshold=threshold,
            burst_threshold=settings.vol_burst_threshold,
            warm_up_blocks=settings.warm_up_blocks,
        )
        self._arrays = WatchArrays(self._limits.array(), self._state, self._measure, self._rise)

    def _judge(self, blocks: BlockRun, judged: Records) -> AlertStep:
        """Blocks are weighed together until an alert is due, and singly while one is firing."""
        count, firing = len(judged), sorted(self._episodes)
        rows = Evidence.zeros(count)
        step = AlertStep(self._limits, rows, [], [])
        while (first := len(step.firing)) < count:
            own = slice(first, first + 1 if firing else count)
            since = self._episodes["vol_of_vol"].since if "vol_of_vol" in firing else 0
            done, due = weigh_blocks(self._arrays, blocks.rows[own], judged[own], rows[own], since)
            step.firing += [firing] * (done - 1)
            if firing or due:
                newest = first + done - 1
                block, evidence = BlockRow.at(blocks.rows, newest), Evidence.at(rows, newest)
                alerts = self._follow(block, evidence)
                alerts += self._begin(block, evidence, IntradayRow.at(judged, newest))
                step.alerts += [(block.end, alert) for alert in alerts]
                firing = sorted(self._episodes)
            step.firing.append(firing)
        return step

    def _begin(self, block: BlockRow, evidence: Evidence, judged: Innovation) -> list[Alert]:
        if not self._settings.enabled:
            return []
        limits, fired = self._limits, []
        if evidence.swings and "vol_of_vol" not in self._episodes:
            self._episodes["vol_of_vol"] = _Episode(block.end, evidence.value)
            text = self._rising() if evidence.is_rise else self._swinging(block, evidence)
            fired.append(
                self._alert("vol_of_vol", "firing", evidence.value, limits.threshold, text)
            )
        if evidence.bursts and "vol_burst" not in self._episodes:
            self._episodes["vol_burst"] = _Episode(block.end, evidence.burst)
            seen, expected = self._annualized(judged.observed, judged.level)
            text = wording.bursting(self._symbol, block.covered, seen, expected, block.ends_pause)
            limit = limits.burst_threshold
            fired.append(self._alert("vol_burst", "firing", evidence.burst, limit, text))
        return fired

    def _rising(self) -> str:
        rise = PooledRise.at(self._rise)
        seen, usual = self._annualized(rise.observed / rise.seconds, rise.expected / rise.seconds)
        return wording.rising(self._symbol, rise.seconds, seen, usual)

    def _swinging(self, block: BlockRow, evidence: Evidence) -> str:
        state = WatchState.at(self._state)
        low, high = self._annualized(state.swing_low, state.swing_high)
        seconds = block.end - state.swing_since
        return wording.swinging(self._symbol, evidence.ratio, seconds, low, high)

    def _annualized(self, *variances: float) -> list[float]:
        return [annualized(variance, self._grid.sessions_per_year) for variance in variances]

    def _follow(self, block: BlockRow, evidence: Evidence) -> list[Alert]:
        """Carry the open episodes through this block; returns those that resolve."""
        settings, resolved, unjudged = self._settings, [], math.isnan(evidence.burst)
        for kind, episode in sorted(self._episodes.items()):
            if kind == "vol_of_vol":
                value, limit = evidence.value, self._limits.threshold
                over = value <= settings.vol_of_vol_resolve_share * limit
            else:
                value, limit = 0.0 if unjudged else evidence.burst, settings.vol_burst_threshold
                episode.calm_blocks = episode.calm_blocks + 1 if value < limit / 2 else 0
                over = episode.calm_blocks >= settings.vol_burst_resolve_blocks
            episode.peak = max(episode.peak, value)
            cause: wording.Cause
            if not settings.enabled:
                cause = "disabled"
            elif over:
                is_pooled = block.ticks and self._state["rise_counts"].item()
                cause = "idle" if unjudged and not is_pooled else "calm"
            elif evidence.closing:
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
