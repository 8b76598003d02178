"""What is kept of one symbol: its open incident, and how long each rule has held."""

import msgspec

from volstream.filters.core.state import Stateful, Stored


class OpenIncident(msgspec.Struct):
    since: int
    total_move: float
    severity: int = 0
    causes: list[str] = []
    events: list[str] = []
    calm_seconds: int = 0
    peak: float = 0.0  # the highest variance
    announced: float = 0.0  # the highest that a message gave


class Held(msgspec.Struct):
    """A rule whose field is beyond its threshold."""

    field: str  # a rule may be given another between two starts
    value: float
    seconds: int = 0


class Watch(Stateful):
    incident: Stored[OpenIncident | None] = None
    held: Stored[dict[str, Held]]  # by the rule's name

    def __init__(self) -> None:
        self.held = {}
