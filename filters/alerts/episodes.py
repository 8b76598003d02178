"""One symbol's alerts: episodes that fire once and resolve once."""

import math
from typing import Literal, NamedTuple

import msgspec

from volstream.filters import format_1
from volstream.filters.alerts import wording
from volstream.filters.alerts.measures import VolOfVol, burst_score
from volstream.filters.alerts.pooled import REFERENCE_BLOCKS, PooledRise, Scale
from volstream.filters.alerts.results import Alert, Kind, VolOfVolState
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.base import Estimator, annualized, iso_time
from volstream.filters.blocks.records import Block
from volstream.filters.intraday.step import Innovation
from volstream.filters.state import Stateful, Stored

# Blocks after an opening or an outage that only find the level again.
_SETTLING_BLOCKS = 2
# An episode hardly counts towards what is usual, unless it lasts: then it is a new regime.
_EPISODE_WEIGHT, _EPISODE_SECONDS = 0.1, 7200
# The measurement variance of a block with about three moves.
_SPARSE_MEASUREMENT = 1.0
# A symbol with a larger share of sparse blocks is thin, and its evidence is pooled as that of bars.
_THIN_SHARE = 2 / 3
# Evidence falls through blocks that cannot be judged, as it does through calm ones.
_IDLE_DECAY = 0.5
_DEFAULT_THRESHOLD = AlertSettings().vol_of_vol_threshold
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


class Episodes(Estimator, Stateful):
    """Judges each block by the intraday model's error."""

    _settings: AlertSettings
    _measure: Stored[VolOfVol]
    _episodes: Stored[dict[Kind, _Episode]]
    _sparse: Stored[bool] = False
    _swing: Stored[_Swing]
    _rise: Stored[PooledRise]
    _rise_counts: Stored[bool] = False
    _tick_blocks: Stored[int] = 0
    _sparse_share: Stored[float] = 0.0  # of those, of late
    _from_format_1 = staticmethod(format_1.alerts)

    def __init__(self, symbol: str, settings: AlertSettings, sessions_per_year: float) -> None:
        self._symbol, self._settings, self._per_year = symbol, settings, sessions_per_year
        self._measure, self._episodes, self._swing = VolOfVol(), {}, _Swing()
        self._rise = PooledRise()

    def _judge(self, block: Block, judged: Innovation | None, size: int) -> AlertStep:
        settings, measure = self._settings, self._measure
        for_length = math.log(max(size / REFERENCE_BLOCKS, 1))
        threshold = settings.vol_of_vol_threshold + for_length
        burst_threshold = settings.vol_burst_threshold
        warm = measure.blocks >= settings.warm_up_blocks
        memory, bound = settings.memory_sessions * size, _DEFAULT_THRESHOLD + for_length
        self._weigh_rise(block, judged, Scale(size, memory, bound, 2 * max(threshold, bound)))
        burst = self._weigh_swing(block, judged, memory, 2 * threshold * warm)
        pools = block.bar_freedom is not None or self._sparse_share > _THIN_SHARE
        self._rise_counts = pools or (self._rise_counts and "vol_of_vol" in self._episodes)

        evidence, alerts = min(self._evidence, 2 * threshold), []
        closing = block.last or block.end in [close for _, close in block.session.spans]
        if self._episodes:
            alerts += self._follow(block, closing, threshold, burst)
        if judged and warm and settings.enabled and not closing:
            weighed = burst is not None or (pools and _is_settled(block, judged))
            if weighed and evidence >= threshold and "vol_of_vol" not in self._episodes:
                alerts.append(self._fire("vol_of_vol", evidence, threshold, block, judged))
            if burst and burst >= burst_threshold and "vol_burst" not in self._episodes:
                alerts.append(self._fire("vol_burst", burst, burst_threshold, block, judged))
        if closing:
            measure.evidence = self._rise.evidence = 0.0

        firing = sorted(self._episodes)
        status: Literal["ok", "warming_up", "sparse"]
        if warm:
            status, reason = ("sparse", _SPARSE) if self._sparse and not pools else ("ok", None)
            value, ratio = evidence, math.sqrt(measure.recent_square)
        else:
            status, value, ratio, burst = "warming_up", None, None, None
            reason = f"{measure.blocks} of {settings.warm_up_blocks} blocks so far"
        state = VolOfVolState(
            status, reason, value, threshold, ratio, burst, burst_threshold, firing
        )
        return AlertStep(state, alerts)

    @property
    def _evidence(self) -> float:
        return max(self._measure.evidence, self._rise.evidence * self._rise_counts)

    def _weigh_rise(self, block: Block, judged: Innovation | None, scale: Scale) -> None:
        rise = self._rise
        warm = rise.blocks >= self._settings.warm_up_blocks
        if judged and _is_settled(block, judged):
            rise.add(judged, block.seconds, scale if warm else scale._replace(ceiling=0.0))
        else:
            rise.evidence = max(rise.evidence - _IDLE_DECAY, 0.0)
        if judged and not block.gap:
            rise.follow(judged, block.seconds, scale)

    def _weigh_swing(
        self, block: Block, judged: Innovation | None, memory: float, ceiling: float
    ) -> float | None:
        """Returns the burst score, if the block can be judged."""
        measure, of_ticks = self._measure, block.bar_freedom is None
        if judged:
            self._sparse = judged.recent_measurement > _SPARSE_MEASUREMENT
        if judged and of_ticks:
            self._tick_blocks += 1
            weight = max(1 / memory, 1 / self._tick_blocks)
            self._sparse_share += weight * (self._sparse - self._sparse_share)
        if not (judged and _is_settled(block, judged) and block.rv > 0):
            measure.evidence = max(measure.evidence - _IDLE_DECAY, 0.0)
            return None
        episode = self._episodes.get("vol_of_vol")
        young = episode is not None and block.end - episode.since < _EPISODE_SECONDS
        self._widen_swing(block, judged)
        # Bars only teach it the usual size of errors, for the ticks that may follow them.
        measure.add(judged, _EPISODE_WEIGHT if young else 1.0, memory, ceiling * of_ticks)
        return burst_score(judged)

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
        elif self._evidence > self._measure.evidence:
            rise = self._rise
            seen, expected = (
                annualized(total / rise.seconds, self._per_year)
                for total in (rise.observed, rise.expected)
            )
            message = wording.rising(self._symbol, rise.seconds, seen, expected)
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
                value, limit = min(self._evidence, 2 * threshold), threshold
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
                cause = (
                    "idle" if burst is None and not (self._rise_counts and block.ticks) else "calm"
                )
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


def _is_settled(block: Block, judged: Innovation) -> bool:
    return judged.run >= _SETTLING_BLOCKS and not block.gap
