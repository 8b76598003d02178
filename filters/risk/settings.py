"""Settings of value at risk."""

from typing import Annotated

import msgspec

from volstream.filters.core.base import Section

Level = Annotated[float, msgspec.Meta(ge=0.8, le=0.9999)]


class RiskSettings(Section, frozen=True):
    var_level: Level = 0.99
    """The share of outcomes in which the loss is to stay under the value at risk."""
    es_level: Level = 0.975
    """Expected shortfall is the mean loss in the outcomes beyond this share."""
    quarterly_shocks: bool = True
    """Widen the figures 13, 26, 39 and 52 weeks after a shock that no event explains, as it may
    have been earnings. Baskets and markets that trade round the clock are never widened so."""
