"""Settings of the forecasts by horizon."""

from typing import Annotated

import msgspec

from volstream.filters.core.base import Section


class ForecastSettings(Section, frozen=True):
    memory_sessions: Annotated[float, msgspec.Meta(ge=5, le=10_000)] = 250.0
    """The coefficients forget what they learned over about this many sessions."""
    score_sessions: Annotated[float, msgspec.Meta(ge=1, le=10_000)] = 120.0
    """The scores are averages over about this many sessions."""
