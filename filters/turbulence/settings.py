"""Settings of turbulence."""

from typing import Annotated

import msgspec

from volstream.filters.core.base import Section

Multiple = Annotated[float, msgspec.Meta(gt=1, le=1e6)]


class TurbulenceSettings(Section, frozen=True):
    warning_ratio: Multiple | None = None
    """Volatility of this many times the usual is a `warning`. By default it is what one in ten
    of the symbol's sessions reaches."""
    critical_multiple: Multiple = 2.9
    """It is `critical` at this many times `warning_ratio`."""
