"""One symbol's models: a block in, its messages out."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, cast

from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.message import Envelope, Message
from volstream.daemon.engine.past import Past, regridded
from volstream.daemon.engine.plan import Plan, with_inputs
from volstream.daemon.models import BY_THE_DAY, SPECS, BlockModel, ModelSpec
from volstream.daemon.settings.engine import EngineSettings
from volstream.daemon.store.packing import pack
from volstream.filters.base import Grid, Snapshot, iso_time
from volstream.filters.blocks.records import Block
from volstream.filters.daily_series import DailySeries
from volstream.filters.history.days import NO_DAYS, DailyHistory
from volstream.filters.notices import Notice
from volstream.filters.state import Stateful, dump, load

_EVERY_TYPE = Plan.of()


class BlockOutput(NamedTuple):
    messages: list[Message]
    fits: list[Fit]
    notices: list[Notice]


class SymbolModels:
    def __init__(self, settings: EngineSettings, grid: Grid, plan: Plan = _EVERY_TYPE) -> None:
        self.grid, self._settings, self._plan = grid, settings, plan
        self._models: dict[str, BlockModel] = {
            spec.name: spec.build(getattr(settings, spec.name, None), grid) for spec in plan.running
        }
        self.seconds = 0  # of trading, that the models have learned from

    @property
    def live_days(self) -> DailySeries:
        history = self._models.get("history")
        return NO_DAYS if history is None else cast(DailyHistory, history).live_days

    def on(self, grid: Grid) -> "SymbolModels":
        """With blocks of another length. What was learned from blocks starts again."""
        models = SymbolModels(self._settings, grid, self._plan)
        models.restore({name: own for name, own in self.snapshot().items() if name in BY_THE_DAY})
        return models

    def update(
        self,
        block: Block,
        offered: DailySeries | None = None,
        on_failure: Callable[[str, Exception], None] | None = None,
    ) -> BlockOutput:
        """`offered` is a history to warm from. Without `on_failure`, a fault is raised."""
        values = self._step(self._plan.running, block, offered, on_failure)
        messages = list(_messages(self._plan.publishing, block, values))
        if (history := values.get("history")) is None:
            return BlockOutput(messages, [], [])
        fits = self._fits(block, history.days) if block.last else []
        return BlockOutput(messages, fits, history.notices)

    def learn(self, block: Block, offered: DailySeries | None) -> None:
        """As `update`, with only the models whose state is handed over, and their inputs."""
        self._step(self._learners, block, offered, None)

    @cached_property
    def _learners(self) -> list[ModelSpec]:
        needed = {name for name, model in self._models.items() if isinstance(model, Stateful)}
        return with_inputs(needed.difference(BY_THE_DAY) | {"history"})

    def _step(
        self,
        specs: list[ModelSpec],
        block: Block,
        offered: DailySeries | None,
        on_failure: Callable[[str, Exception], None] | None,
    ) -> dict[str, Any]:
        self.seconds += block.seconds
        values: dict[str, Any] = {"offered": offered}
        for spec in specs:
            model = self._models[spec.name]
            try:
                values[spec.name] = model.step(block, *[values[name] for name in spec.inputs])
            except Exception as error:
                error.add_note(f"in the model {spec.name!r}")
                if on_failure is None:
                    raise
                on_failure(block.symbol, error)
                values[spec.name] = model.fallback(block) if hasattr(model, "fallback") else None
        return values

    def learned(self) -> Snapshot:
        """The states to hand over. The days are offered apart, to be joined to the live ones."""
        fresh = SymbolModels(self._settings, self.grid, self._plan).snapshot()
        return {
            name: {key: value for key, value in state.items() if key not in SPECS[name].live_only}
            for name, state in self.snapshot().items()
            if name not in BY_THE_DAY and pack(state) != pack(fresh[name])
        }

    def take_over(self, past: Past, block: Block) -> list[Notice]:
        """Carry on from the past's states, if they have learned from more than these."""
        had, self.seconds = self.seconds, max(self.seconds, past.seconds)
        if past.seconds <= had:
            return []
        if past.end >= block.end:
            text = (
                f"the history runs to {iso_time(past.end)}, beyond the first block; "
                "only its earlier days are used, and the intraday models learn nothing from it"
            )
            return [Notice("history_unused", block.symbol, text)]
        own, is_current = self.snapshot(), not had and past.is_recent(block.end)
        for name, state in past.models.items():
            if name in own and (is_current or not SPECS[name].windowed):
                load(own[name] | regridded(state, own[name]), self._models[name])
        if not had:
            return []
        before, now = (seconds / block.session.regular_seconds for seconds in (had, past.seconds))
        text = f"the intraday models had {before:.0f} sessions, and now the history's {now:.0f}"
        return [Notice("history_replaced", block.symbol, text)]

    def _fits(self, block: Block, days: DailySeries) -> list[Fit]:
        where = block.symbol, block.session.date, block.end
        return [
            Fit(spec.name, *where, dump(settings), days, self.grid.sessions_per_year)
            for spec in self._plan.fitted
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


def _messages(specs: list[ModelSpec], block: Block, values: dict[str, Any]) -> Iterator[Message]:
    envelope = Envelope(block.symbol, block.session.date, block.end)
    for spec in specs:
        value = values[spec.name]
        result = getattr(value, spec.published) if value and spec.published else value
        if spec.cadence == "change":
            yield from (envelope.wrap(spec.message_type, one, one.kind) for one in result or ())
        elif result is not None:
            yield envelope.wrap(spec.message_type, result)
