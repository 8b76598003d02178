"""Settings of incidents, and the user's rules."""

from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from volstream.filters.core.base import Section
from volstream.filters.core.severity import Severity

Finite = Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]


class Rule(Section, frozen=True):
    field: str
    """A message type and one of its numbers, such as `bar.last_30m_annualized`."""
    above: Finite | None = None
    """The rule holds while the field is over this."""
    below: Finite | None = None
    """It holds while the field is under this. With `above` too, either will do."""
    seconds: Annotated[int, msgspec.Meta(ge=0)] = 0
    """How much trading time it must have held for."""
    severity: Severity = "warning"
    """The least that it gives the incident."""
    symbols: str | tuple[str, ...] = "*"
    """A pattern, or a list of them."""

    def __post_init__(self) -> None:
        if self.above is None and self.below is None:
            raise ValueError(f"the rule on {self.field} needs a threshold: above or below")
        if self.above is not None and self.below is not None and self.above < self.below:
            raise ValueError(f"the rule on {self.field} would always hold: above is under below")


class IncidentSettings(Section, frozen=True):
    enabled: bool = True
    """Open incidents. When off, turbulence is still published."""
    calm_sessions: Annotated[float, msgspec.Meta(gt=0, le=100)] = 0.2
    """An incident closes after this share of a session with a moving price and no cause."""
    dashboard_url: str | None = None
    """The dashboard as your users reach it, for each incident's `link`. Without it,
    notifications link to the daemon's own address."""
    rules: dict[str, Rule] = msgspec.field(default_factory=dict)
    """[Your own causes](incidents.md#add-a-rule), by name."""

    def __post_init__(self) -> None:
        if self.dashboard_url is not None:
            url = urlsplit(self.dashboard_url)
            if url.scheme not in ("http", "https") or not url.hostname:
                raise ValueError("incidents.dashboard_url must look like https://vol.example.com")
            if "@" in url.netloc:
                raise ValueError("dashboard_url is in every incident: leave credentials out")
