"""All that metrics may see of a running pipeline."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Protocol

from volstream.daemon.engine.message import Message


class PipelineView(Protocol):
    @property
    def symbols(self) -> Collection[str]: ...

    @property
    def latest(self) -> Mapping[str, Mapping[tuple[str, str], Message]]:
        """By symbol, then by type and kind."""

    def symbols_in_session(self, now: int) -> int: ...

    def tick_counts(self) -> Counter[str]:
        """Ticks `taken`, and dropped by reason, since its recovery."""
