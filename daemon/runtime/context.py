"""What all the runtimes of one daemon share."""

from collections.abc import Iterator
from typing import NamedTuple

from volstream.daemon.clock import Clock
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import EVENT_TYPES
from volstream.daemon.engine.past import History
from volstream.daemon.runtime.event_files import EventFiles
from volstream.daemon.runtime.outbox import Outbox
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.folder import StateFolder
from volstream.daemon.telemetry import Telemetry


class Context(NamedTuple):
    settings: Settings
    clock: Clock
    history: History | None
    event_files: EventFiles
    folder: StateFolder
    outbox: Outbox
    telemetry: Telemetry
    reset_changed: bool  # drop state that a changed setting no longer fits, rather than refuse
    pipelines: list[Pipeline]  # those in use now

    def retained(self) -> Iterator[Message]:
        """May be read bit by bit, while symbols and pipelines come and go."""
        for pipeline in self.pipelines[:]:
            for symbol in list(pipeline.latest):
                for key in list(pipeline.latest.get(symbol, ())):
                    is_state = key[0] not in EVENT_TYPES and pipeline in self.pipelines
                    if is_state and key in pipeline.latest.get(symbol, ()):
                        yield pipeline.latest[symbol][key]
