"""What all the runtimes of one daemon share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

from volstream.daemon.clock import Clock
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import EVENT_TYPES
from volstream.daemon.engine.past import History
from volstream.daemon.runtime.event_files import EventFiles
from volstream.daemon.runtime.outbox import Outbox
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.commands import Command
from volstream.daemon.store.folder import StateFolder
from volstream.daemon.telemetry import Telemetry


class CommandTaker(Protocol):
    async def carry_out(self, command: Command) -> dict[str, str]: ...


@dataclass
class Context:
    """A reload replaces `settings` and `history`."""

    settings: Settings
    clock: Clock
    history: History | None
    event_files: EventFiles
    folder: StateFolder
    outbox: Outbox
    telemetry: Telemetry
    reset_changed: bool  # drop state that a changed setting no longer fits, rather than refuse
    pipelines: list[Pipeline] = field(default_factory=list)  # those in use now
    runtimes: list[CommandTaker] = field(default_factory=list)  # those that run now

    @property
    def client_id(self) -> str:
        """Of a single daemon's session for ticks."""
        return self.settings.broker.client_id or f"volstream{self.folder.identity}"

    def symbol_limit_used(self) -> float:
        return max((len(p.symbols) / p.settings.max_symbols for p in self.pipelines), default=0.0)

    def retained(self) -> Iterator[Message]:
        """May be read bit by bit, while symbols and pipelines come and go."""
        for pipeline in self.pipelines[:]:
            for symbol in list(pipeline.latest):
                for key in list(pipeline.latest.get(symbol, ())):
                    is_state = key[0] not in EVENT_TYPES and pipeline in self.pipelines
                    if is_state and key in pipeline.latest.get(symbol, ()):
                        yield pipeline.latest[symbol][key]
