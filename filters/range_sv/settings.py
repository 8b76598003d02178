"""Settings of the range-based model."""

from volstream.filters.base import Section


class RangeSVSettings(Section, frozen=True):
    pass
