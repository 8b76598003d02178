"""Settings of the alerts."""

from volstream.filters.base import Positive, Section


class AlertSettings(Section, frozen=True):
    enabled: bool = True
    """Raise alerts. When off, the measure is still published."""
    vol_of_vol_threshold: Positive = 3.0
    """`vol_of_vol` fires when its measure reaches this."""
    vol_burst_threshold: Positive = 5.0
    """`vol_burst` fires when one block is this many standard deviations above its forecast."""
