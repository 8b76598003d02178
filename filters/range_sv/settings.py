"""Settings of the range-based model."""

from typing import Annotated

import msgspec

from volstream.filters.core.base import Section


class RangeSVSettings(Section, frozen=True):
    """How `RangeSV` is fitted.

    Examples
    --------
    >>> RangeSVSettings(factors=1)
    RangeSVSettings(factors=1)
    """

    enabled: bool = True
    """Fit the model and publish `range_sv` at each close."""
    factors: Annotated[int, msgspec.Meta(ge=1, le=2)] = 2
    """Autoregressive factors of log volatility. The one-factor fit is reported either way."""
    min_days: Annotated[int, msgspec.Meta(ge=30)] = 100
    """Days with a range needed for a first estimate."""
    bias: Annotated[float, msgspec.Meta(ge=-5, le=5)] = 0.43  # Kuchynka, eq. 5b
    """The mean of the log range less log volatility, under continuous trading."""
    noise_variance: Annotated[float, msgspec.Meta(ge=0.001, le=5)] = 0.084  # Kuchynka, Table 1
    """The variance of the log range about that mean."""
    correct_few_trades: bool = True
    """Lower the bias and raise the noise on days known to have few trades."""
