"""Settings of one place that incidents are sent to."""

from volstream.filters.core.base import Section
from volstream.filters.core.severity import Severity


class Target(Section, frozen=True):
    url: str | None = None
    """An Apprise URL, such as `json://host/path` or `slack://...`. It is a secret."""
    url_file: str | None = None
    """A file that holds the URL, in place of `url`."""
    severity: Severity = "warning"
    """The least severity that it is sent."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}(severity={self.severity!r}, ...)"

    def __post_init__(self) -> None:
        if (self.url is None) == (self.url_file is None):
            raise ValueError("give either url or url_file")
