"""Settings of the alerts."""

from volstream.filters.base import Section


class AlertSettings(Section, frozen=True):
    pass
