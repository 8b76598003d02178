"""Settings of the two-factor model."""

from volstream.filters.base import Section


class TwoFactorSettings(Section, frozen=True):
    pass
