"""Settings of the Heston estimator."""

from volstream.filters.base import Section


class HestonSettings(Section, frozen=True):
    pass
