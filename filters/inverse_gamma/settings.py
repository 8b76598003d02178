"""Settings of the inverse-gamma model."""

from typing import Annotated, Literal

import msgspec

from volstream.filters.base import Positive, Section


class InverseGammaSettings(Section, frozen=True):
    enabled: bool = True
    """Fit the model and publish `inverse_gamma` at each close."""
    method: Literal["absolute", "paper"] = "absolute"
    """`absolute` matches 14 moments of absolute returns. `paper` matches the authors' 455, of
    squared returns; it takes seconds and needs 2,500 days."""
    min_days: Annotated[int, msgspec.Meta(ge=400)] = 500
    """Daily returns needed for a first estimate."""
    max_return: Positive = 0.35
    """A daily log return larger than this in size is taken for a split, and left out."""
