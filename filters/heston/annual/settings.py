"""Settings of the annual Heston estimates."""

from typing import Annotated

import msgspec

from volstream.filters.core.base import Section


class AnnualHestonSettings(Section, frozen=True):
    """The days that `AnnualHeston` learns from.

    Examples
    --------
    >>> AnnualHestonSettings(forgetting=0.999)
    AnnualHestonSettings(forgetting=0.999)
    """

    forgetting: Annotated[float, msgspec.Meta(ge=0.99, le=1)] = 0.998
    """A day's weight is multiplied by this at each close. Lower is quicker, and less precise."""
    days: Annotated[int, msgspec.Meta(ge=100)] = 1000
    """The most days that are used. The daemon has no more than `history.days`."""
    min_days: Annotated[int, msgspec.Meta(ge=60)] = 100
    """Days with a variance or a range needed for a first estimate."""

    def __post_init__(self) -> None:
        if self.min_days > self.days:
            raise ValueError(f"min_days is {self.min_days}, but only {self.days} days are used")
