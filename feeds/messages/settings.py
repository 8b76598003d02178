"""Settings of tick messages: their formats and limits."""

from volstream.filters.base import Section


class InputSettings(Section, frozen=True):
    pass
