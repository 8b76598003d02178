"""Settings of the two-factor model."""

from typing import Annotated, Literal

import msgspec

from volstream.filters.core.base import Section


class TwoFactorSettings(Section, frozen=True):
    """How `TwoFactor` is fitted, and its smile priced.

    Examples
    --------
    >>> TwoFactorSettings(measure='bpv')
    TwoFactorSettings(measure='bpv')
    """

    enabled: bool = True
    """Fit the model and publish `two_factor` at each close."""
    measure: Literal["rv", "bpv"] = "rv"
    """The daily measure that is matched. The model has no jumps, and `bpv` leaves them out."""
    min_days: Annotated[int, msgspec.Meta(ge=100, le=1000)] = 250
    """Days with a measure needed for a first estimate."""
    maturity: Annotated[int, msgspec.Meta(ge=10, le=365)] = 90  # as in the paper's smiles
    """Sessions to expiry of the smile's options."""
    strike_range: Annotated[float, msgspec.Meta(ge=0.01, le=0.9)] = 0.26
    """The smile's strikes reach this share of the forward price to either side of it."""
