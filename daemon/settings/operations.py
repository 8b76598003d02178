"""Settings of the embedded broker, metrics and logs."""

from volstream.filters.base import Section


class EmbeddedSettings(Section, frozen=True):
    pass


class MetricsSettings(Section, frozen=True):
    pass


class LogSettings(Section, frozen=True):
    pass
