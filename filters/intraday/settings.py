"""Settings of the intraday TV-HAR."""

from volstream.filters.base import Section


class IntradaySettings(Section, frozen=True):
    pass
