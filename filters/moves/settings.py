"""Settings of the price moves that open an incident."""

from volstream.filters.core.base import Positive, Section


class MoveSettings(Section, frozen=True):
    warning_deviations: Positive = 3.0
    """A gap, or one block's move, is a `warning` if it is outside its forecast range and this many
    times a usual session's standard deviation."""
    critical_deviations: Positive = 6.0
    """It is `critical` at this many, if it is also half as large again as the range."""
