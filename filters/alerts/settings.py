"""Settings of the alerts."""

from typing import Annotated

import msgspec

from volstream.filters.core.base import Count, Section


class AlertSettings(Section, frozen=True):
    """How `AlertWatch` fires and resolves.

    Examples
    --------
    >>> AlertSettings(vol_burst_threshold=4.0)
    AlertSettings(vol_burst_threshold=4.0)
    """

    enabled: bool = True
    """Raise alerts. When off, their measures are still published."""
    vol_of_vol_threshold: Annotated[float, msgspec.Meta(ge=1, le=1e6)] = 6.8
    """Evidence at which `vol_of_vol` fires. A session of n > 234 blocks adds ln(n / 234)."""
    vol_of_vol_resolve_share: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.2
    """`vol_of_vol` resolves when the evidence is down to this share of its threshold."""
    vol_burst_threshold: Annotated[float, msgspec.Meta(ge=1, le=1e6)] = 5.5
    """`vol_burst` fires when one block is this many standard deviations above its forecast."""
    vol_burst_resolve_blocks: Count = 6
    """`vol_burst` resolves after this many blocks in a row under half its threshold."""
    memory_sessions: Annotated[float, msgspec.Meta(ge=1, le=1000)] = 5.0
    """The usual size of forecast errors is an average over about this many sessions."""
    warm_up_blocks: Count = 30
    """Blocks to judge before anything may fire."""
