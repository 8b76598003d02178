"""One symbol's models: a block in, its messages out."""

from collections.abc import Callable, Iterator
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.message import Envelope, Message
from volstream.daemon.models import MODELS, SPECS, BlockModel
from volstream.daemon.settings.engine import EngineSettings
from volstream.filters.base import Grid, Snapshot
from volstream.filters.blocks.records import Block
from volstream.filters.daily_series import DailySeries
from volstream.filters.notices import Notice
from volstream.filters.state import Stateful, dump, load

_INPUTS = {spec.name: spec.inputs for spec in MODELS if spec.cadence != "fit"}
_RUNNING_ORDER = [
    SPECS[name] for name in TopologicalSorter(_INPUTS).static_order() if name in SPECS
]
_PUBLISHERS = [spec for spec in MODELS if spec.result and spec.cadence != "fit"]
_FITTED = [spec for spec in MODELS if spec.cadence == "fit"]


class BlockOutput(NamedTuple):
    messages: list[Message]
    fits: list[Fit]
    notices: list[Notice]


class SymbolModels:
    def __init__(self, settings: EngineSettings, grid: Grid) -> None:
        self.grid, self._settings = grid, settings
        self._models: dict[str, BlockModel] = {
            spec.name: spec.build(getattr(settings, spec.name, None), grid)
            for spec in _RUNNING_ORDER
        }

    def update(
        self,
        block: Block,
        offered: DailySeries | None = None,
        on_failure: Callable[[str, Exception], None] | None = None,
    ) -> BlockOutput:
        """`offered` is a history to warm from. Without `on_failure`, a fault is raised."""
        values: dict[str, Any] = {"offered": offered}
        for spec in _RUNNING_ORDER:
            model = self._models[spec.name]
            try:
                values[spec.name] = model.step(block, *[values[name] for name in spec.inputs])
            except Exception as error:
                error.add_note(f"in the model {spec.name!r}")
                if on_failure is None:
                    raise
                on_failure(block.symbol, error)
                values[spec.name] = model.fallback(block) if hasattr(model, "fallback") else None
        history = values["history"]
        fits = self._fits(block, history.days) if block.last else []
        return BlockOutput(list(_messages(block, values)), fits, history.notices)

    def _fits(self, block: Block, days: DailySeries) -> list[Fit]:
        where = block.symbol, block.session.date, block.end
        return [
            Fit(spec.name, *where, dump(settings), days, self.grid.sessions_per_year)
            for spec in _FITTED
            if getattr(settings := getattr(self._settings, spec.name, None), "enabled", True)
        ]

    def snapshot(self) -> Snapshot:
        return {name: dump(m) for name, m in self._models.items() if isinstance(m, Stateful)}

    def restore(self, snapshot: Snapshot) -> list[str]:
        """Returns the models that the snapshot lacks, and that so start cold."""
        stateful = [name for name, model in self._models.items() if isinstance(model, Stateful)]
        for name in snapshot.keys() & stateful:
            load(snapshot[name], self._models[name])
        return [name for name in stateful if name not in snapshot]


def _messages(block: Block, values: dict[str, Any]) -> Iterator[Message]:
    envelope = Envelope(block.symbol, block.session.date, block.end)
    for spec in _PUBLISHERS:
        value = values[spec.name]
        result = getattr(value, spec.published) if value and spec.published else value
        if spec.cadence == "change":
            yield from (envelope.wrap(spec.message_type, one, one.kind) for one in result or ())
        elif result is not None:
            yield envelope.wrap(spec.message_type, result)
