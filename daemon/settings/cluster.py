"""Settings of a cluster worker."""

from volstream.filters.base import Section


class ClusterSettings(Section, frozen=True):
    pass
