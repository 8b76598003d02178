"""Settings of tick messages: their formats and limits."""

from collections.abc import Callable
from typing import Annotated
from zoneinfo import ZoneInfo

import msgspec

from volstream.feeds.messages.formats import VENDORS, FieldMapping
from volstream.feeds.messages.topics import is_filter, wildcard_levels, without_overlap
from volstream.filters.core.base import Section

OWN_FORMAT = "volstream"
FORMAT_NAMES = (OWN_FORMAT, *VENDORS)


class InputSettings(Section, frozen=True):
    topics: tuple[str, ...] = ("ticks/#",)
    """Topic filters that carry ticks."""
    format: str = OWN_FORMAT
    """The format of their messages (`--format`): `volstream`, a vendor, or one of `mappings`."""
    formats: dict[str, str] = msgspec.field(default_factory=dict)
    """Formats by topic filter; the first match wins. These filters are subscribed to as well."""
    mappings: dict[str, FieldMapping] = msgspec.field(default_factory=dict)
    """Formats of your own, by name: where in a JSON message each field of a tick is."""
    timezone: str | None = None
    """The zone of ISO times that carry none, such as `UTC`. Without it they are refused."""
    max_payload_bytes: Annotated[int, msgspec.Meta(ge=1024, le=2**28)] = 4 * 2**20
    """Larger messages are refused unread."""
    max_symbol_length: Annotated[int, msgspec.Meta(ge=1, le=1024)] = 64
    """Ticks with a symbol of more characters are refused."""

    def __post_init__(self) -> None:
        if not self.topics and not self.formats:
            raise ValueError("topics is empty; give at least one topic filter, such as ticks/#")
        for topic_filter in (*self.topics, *self.formats):
            if not is_filter(topic_filter):
                raise ValueError(f"{topic_filter!r} is not an MQTT topic filter, such as ticks/#")
            if topic_filter.startswith("$share/"):
                raise ValueError("a shared subscription would split one symbol among daemons")
        for name in self.mappings:
            if name in FORMAT_NAMES:
                raise ValueError(f"{name} is a built-in format; give the mapping another name")
        known = (*FORMAT_NAMES, *self.mappings)
        for name in (self.format, *self.formats.values()):
            if name not in known:
                raise ValueError(f"unknown format {name!r}; choose from {', '.join(known)}")
        try:
            self.zone()
        except (KeyError, ValueError, OSError):
            raise ValueError(f"unknown timezone {self.timezone!r}; try America/New_York") from None

    def zone(self) -> ZoneInfo | None:
        return None if self.timezone is None else ZoneInfo(self.timezone)

    def subscriptions(self) -> list[str]:
        """The filters to subscribe to. None overlap, as a broker may deliver a message to each."""
        return without_overlap([*self.topics, *self.formats])

    def topic_test(self) -> Callable[[str], bool] | None:
        """Whether a topic is asked for, if the subscriptions take others too."""
        filters = {*self.topics, *self.formats}
        if filters.issuperset(self.subscriptions()):
            return None
        return lambda topic: any(wildcard_levels(one, topic) is not None for one in filters)
