"""Settings of the daily TV-HAR."""

from volstream.filters.base import Section


class TVHARSettings(Section, frozen=True):
    pass
