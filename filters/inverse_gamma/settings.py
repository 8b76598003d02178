"""Settings of the inverse-gamma model."""

from volstream.filters.base import Section


class InverseGammaSettings(Section, frozen=True):
    pass
