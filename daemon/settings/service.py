"""Settings of the running service."""

from volstream.filters.base import Section


class BrokerSettings(Section, frozen=True):
    pass


class StateSettings(Section, frozen=True):
    pass
