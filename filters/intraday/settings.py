"""Settings of the intraday TV-HAR."""

from typing import Annotated

import msgspec

from volstream.filters.core.base import Section


class IntradaySettings(Section, frozen=True):
    """The memory and the interval of `IntradayTVHAR`.

    Examples
    --------
    >>> IntradaySettings(interval=0.99)
    IntradaySettings(interval=0.99)
    """

    forgetting: Annotated[float, msgspec.Meta(ge=0.9, le=1)] = 0.999
    """Lambda: a block's weight in the coefficients shrinks by this factor at every block."""
    pattern_sessions: Annotated[float, msgspec.Meta(ge=2, le=1000)] = 20.0
    """The intraday pattern is an average over about this many sessions."""
    interval: Annotated[float, msgspec.Meta(ge=0.5, le=0.999)] = 0.95
    """The share of blocks that a forecast interval is meant to cover."""
