"""Settings of the inverse-gamma model."""

from typing import Annotated, Literal

import msgspec

from volstream.filters.core.base import Positive, Section


class InverseGammaSettings(Section, frozen=True):
    """How `InverseGamma` is fitted.

    Examples
    --------
    >>> InverseGammaSettings(method='paper')
    InverseGammaSettings(method='paper')
    """

    enabled: bool = True
    """Fit the model and publish `inverse_gamma`."""
    method: Literal["absolute", "paper"] = "absolute"
    """`absolute` matches 13 moments of absolute returns. `paper` matches the authors' 455, of
    squared returns; it takes about a second and needs 2,500 days."""
    min_days: Annotated[int, msgspec.Meta(ge=400)] = 500
    """Daily returns needed for a first estimate."""
    max_return: Positive = 0.35
    """On a day without `rv`, a log return beyond this is taken for a split and left out. On
    other days, the return is held against `rv`."""
    refit: Literal["monthly", "daily"] = "monthly"
    """`monthly` fits at a month's first close, and at the first after a history has come. A few
    years of days cannot determine the model, so one more changes little."""
