"""The alerts' table, and the limits that follow from the settings and the grid."""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.alerts import pooled
from volstream.filters.alerts.measures import VolOfVol
from volstream.filters.alerts.pooled import REFERENCE_BLOCKS, PooledRise, Scale
from volstream.filters.alerts.result import Kind
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.core.base import Grid, Records
from volstream.filters.core.rows import Row

KINDS: tuple[Kind, Kind] = ("vol_burst", "vol_of_vol")


class Limits(Scale):
    threshold: float
    burst_threshold: float
    warm_up_blocks: int
    resolve_share: float
    resolve_blocks: int
    block_seconds: int
    enabled: bool


class WatchState(Row):
    tick_blocks: int
    sparse_share: float  # of those, of late
    swing_since: int  # when the evidence began to build,
    swing_low: float  # and the least and most variance since then
    swing_high: float
    price: float  # the latest
    calm_price: float  # the latest at which there was no evidence
    sparse: bool
    rise_counts: bool


class Episode(Row):
    since: int = 0  # 0 while its kind is not firing
    peak: float = 0.0
    calm_blocks: int = 0
    from_price: float = 0.0


class AlertTable(NamedTuple):
    state: Records
    measure: Records
    rise: Records
    episodes: Records  # one of each kind


def first_row() -> AlertTable:
    episodes = np.zeros((1, len(KINDS)), Episode.dtype())
    return AlertTable(WatchState.blank(1).array, VolOfVol().array(), PooledRise().array(), episodes)


def limits_of(settings: AlertSettings, grid: Grid) -> Limits:
    blocks_per_session = grid.blocks_per_session
    for_length = math.log(max(blocks_per_session / REFERENCE_BLOCKS, 1))
    threshold, bound = (s.vol_of_vol_threshold + for_length for s in (settings, AlertSettings()))
    return Limits(
        *pooled.POOLING,
        session_blocks=blocks_per_session,
        memory=settings.memory_sessions * blocks_per_session,
        bound=bound,
        ceiling=2 * max(threshold, bound),
        threshold=threshold,
        burst_threshold=settings.vol_burst_threshold,
        warm_up_blocks=settings.warm_up_blocks,
        resolve_share=settings.vol_of_vol_resolve_share,
        resolve_blocks=settings.vol_burst_resolve_blocks,
        block_seconds=grid.block_seconds,
        enabled=settings.enabled,
    )
