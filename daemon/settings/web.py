"""Settings of the HTTP server and the archive behind it."""

from volstream.filters.base import Section


class HttpSettings(Section, frozen=True):
    pass


class ArchiveSettings(Section, frozen=True):
    pass
