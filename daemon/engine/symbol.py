"""One symbol's models: blocks in, their messages out."""

from collections.abc import Callable, Iterable
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple, cast

from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.message import Envelope, Message
from volstream.daemon.engine.models import BY_THE_DAY, SPECS, BlockModel, ModelSpec
from volstream.daemon.engine.past import Past, regridded
from volstream.daemon.engine.plan import Plan, with_inputs
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.store.packing import pack
from volstream.daemon.store.spool import SpoolError
from volstream.filters.blocks.run import BlockRun
from volstream.filters.core.base import Grid, Snapshot, iso_time
from volstream.filters.core.notices import Notice
from volstream.filters.core.state import Parcel, Seldom, Stateful, dump, load, put_away
from volstream.filters.history.days import NO_DAYS, DailyHistory
from volstream.filters.inputs.daily_series import DailySeries

_EVERY_TYPE = Plan.of()
_TIME = attrgetter("time")

OnFailure = Callable[[str, Exception], None]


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

    @property
    def days(self) -> Seldom[DailySeries]:
        return cast(DailyHistory, self._models["history"]).days

    def put_away(self, shelve: Callable[[Any], Parcel]) -> None:
        """What no block needs before the next close."""
        for model in self._models.values():
            put_away(model, shelve)

    def on(self, grid: Grid) -> "SymbolModels":
        """With blocks of another length. What was learned from blocks starts again."""
        models = SymbolModels(self._settings, grid, self._plan)
        models.restore({name: own for name, own in self.snapshot().items() if name in BY_THE_DAY})
        return models

    def parts(self, run: BlockRun, has_offer: bool) -> Iterable[BlockRun]:
        """The whole run, but a history is offered and tried block by block."""
        history = self._models.get("history")
        is_on_trial = history is not None and cast(DailyHistory, history).is_on_trial
        return run.singly() if has_offer or is_on_trial else (run,)

    def update(
        self,
        blocks: BlockRun,
        offered: DailySeries | None = None,
        on_failure: OnFailure | None = None,
    ) -> BlockOutput:
        """`offered` is a history to warm from. Without `on_failure`, a fault is raised."""
        values = self._step(self._plan.running, blocks, offered, on_failure)
        messages = _messages(self._plan.publishing, blocks, values, on_failure)
        if (history := values.get("history")) is None:
            return BlockOutput(messages, [], [])
        fits = self._fits(blocks, history.days) if blocks.day else []
        return BlockOutput(messages, fits, history.notices)

    def learn(self, blocks: BlockRun, offered: DailySeries | None) -> None:
        """As `update`, with only the models whose state is handed over, and their inputs."""
        self._step(self._learners, blocks, offered, None)

    @cached_property
    def _learners(self) -> list[ModelSpec]:
        needed = {name for name, model in self._models.items() if isinstance(model, Stateful)}
        return with_inputs(needed.difference(BY_THE_DAY) | {"history"})

    def _step(
        self,
        specs: list[ModelSpec],
        blocks: BlockRun,
        offered: DailySeries | None,
        on_failure: OnFailure | None,
    ) -> dict[str, Any]:
        self.seconds += blocks.seconds
        values: dict[str, Any] = {"offered": offered}
        for spec in specs:
            model = self._models[spec.name]
            try:
                values[spec.name] = model.step(blocks, *map(values.__getitem__, spec.inputs))
            except Exception as error:
                _report(error, spec, blocks.symbol, on_failure)
                values[spec.name] = model.fallback(blocks) if hasattr(model, "fallback") else None
        return values

    def learned(self) -> Snapshot:
        """The states to hand over. The days are offered apart, to be joined to the live ones."""
        fresh = SymbolModels(self._settings, self.grid, self._plan).snapshot()
        return {
            name: {key: value for key, value in state.items() if key not in SPECS[name].live_only}
            for name, state in self.snapshot().items()
            if name not in BY_THE_DAY and pack(state) != pack(fresh[name])
        }

    def take_over(self, past: Past, blocks: BlockRun) -> list[Notice]:
        """Carry on from the past's states, if they have learned from more than these."""
        (block,) = blocks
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

    def _fits(self, blocks: BlockRun, days: Seldom[DailySeries]) -> list[Fit]:
        where = blocks.symbol, blocks.session.date, blocks.newest.end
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


def _messages(
    specs: list[ModelSpec], blocks: BlockRun, values: dict[str, Any], on_failure: OnFailure | None
) -> list[Message]:
    """Block by block, and within a block in the order of the table."""
    messages: list[Message] = []
    wrap = Envelope(blocks.symbol, blocks.session.date).wrap
    for spec in specs:
        value, name = values[spec.name], spec.message_type
        try:
            results = getattr(value, spec.published) if value and spec.published else value
            if results is None:
                continue
            if spec.cadence == "block":
                for block, result in zip(blocks.read(), results, strict=True):
                    messages.append(wrap(name, block.end, result))
            elif spec.cadence == "change":
                messages += [wrap(name, end, event, event.kind) for end, event in results]
            else:
                messages.append(wrap(name, blocks.newest.end, results))
        except Exception as error:
            _report(error, spec, blocks.symbol, on_failure)
    if len(blocks.rows) > 1:
        messages.sort(key=_TIME)
    return messages


def _report(error: Exception, spec: ModelSpec, symbol: str, on_failure: OnFailure | None) -> None:
    error.add_note(f"in the model {spec.name!r}")
    if on_failure is None or isinstance(error, SpoolError):  # to go on would lose a day
        raise error
    on_failure(symbol, error)
