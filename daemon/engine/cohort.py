"""The symbols that share their settings and grid, and so one table of each model."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from volstream.daemon.engine.message import Message, envelope, wrap
from volstream.daemon.engine.models import PUBLISHED, Plan
from volstream.daemon.engine.published import values_at
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.store.swap import SwapError
from volstream.feeds.calendars.closed_days import calendar_of
from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.core.base import Grid, Snapshot
from volstream.filters.core.state import Swapped, swap_out
from volstream.filters.history.step import DailyHistory

OnFailure = Callable[[str, Exception], None]


class Cohort:
    def __init__(
        self, settings: EngineSettings, grid: Grid, plan: Plan, on_failure: OnFailure | None = None
    ) -> None:
        """Without `on_failure`, a fault is raised."""
        self.settings, self.grid, self._on_failure = settings, grid, on_failure
        self.calendar = calendar_of(settings.calendar, settings.closed_days)
        self.models: dict[str, BlockModel] = {
            spec.name: spec.build(getattr(settings, spec.name, None), grid) for spec in plan.running
        }
        self._steps = [(spec.name, spec.inputs, self.models[spec.name]) for spec in plan.running]
        self._publishers = [
            (spec.name, spec.message_type, self.models[spec.name], spec.cadence)
            for spec in plan.publishing
        ]
        self._regular = [own for own in self._publishers if own[-1] == "block"]
        # Where no model reads the days, an idle keeper has none to give.
        self.history = next(
            (model for model in self.models.values() if isinstance(model, DailyHistory)),
            DailyHistory(settings.history, grid),
        )
        self._free_rows, self._rows = list[int](), 0

    def add(self) -> int:
        """A row for a new symbol."""
        row = self._free_rows.pop() if self._free_rows else self._rows
        self._rows = max(self._rows, row + 1)
        for model in self.models.values():
            model.add(row)
        return row

    def remove(self, row: int) -> None:
        for model in self.models.values():
            model.remove(row)
        self._free_rows.append(row)

    def swap_out(self, row: int, to_swap: Callable[[Any], Swapped] | None) -> None:
        """What no block needs before the next close."""
        for model in self.models.values():
            if to_swap and row in model.symbols:
                swap_out(model.symbols[row], to_swap)

    def dump(self, row: int) -> Snapshot:
        return {name: model.dump(row) for name, model in self._stateful()}

    def load(self, row: int, stored: Snapshot) -> list[str]:
        """Returns the models that `stored` lacks, and that so stay as they are."""
        for name, model in self._stateful():
            if name in stored:
                model.load(row, stored[name])
        return [name for name, _ in self._stateful() if name not in stored]

    def _stateful(self) -> Iterator[tuple[str, BlockModel]]:
        return ((name, m) for name, m in self.models.items() if m.symbols or m.table.columns)

    def step(self, run: BlockRun, outputs: dict[str, Any], pausing: bool = False) -> Iterator[None]:
        """Each model in turn, each perhaps before a pause. `outputs` has what the engine gives."""
        published = partial(values_at, self.models, run, outputs)  # among them, it would be a cycle
        for name, needs, model in self._steps:
            inputs = (*(published if need == PUBLISHED else outputs.get(need) for need in needs),)
            out = outputs[name] = model.output(run, *inputs)
            try:
                model.step(run, out, *inputs)
            except Exception as error:
                run.faults += [(index, error) for index in run.firsts.values()]
            while run.faults:
                self._report(run, name, *run.faults.pop(0))
            if pausing:
                yield

    def messages(
        self, run: BlockRun, outputs: Mapping[str, Any], noted: set[int], of_all: bool
    ) -> Iterator[tuple[int, int, list[Message]]]:
        """In the order of the table, for the blocks that have any or are `noted`, or `of_all`.

        They come after the block's index, and the row of ticks that closed it.
        """
        due = {}
        for name, _, model, cadence in self._publishers:
            if cadence != "block" and (indices := model.due(run, outputs[name])):
                due[name] = set(indices)
                noted = noted | due[name]
        for index in range(len(run.rows)) if of_all or self._regular else sorted(noted):
            block, symbol, messages = run.blocks[index], run.symbols[index], []
            end, publishers = block.end, self._publishers if index in noted else self._regular
            fields = envelope(symbol, run.grid.session.date, end)
            for name, kind, model, cadence in publishers:
                if cadence != "block" and index not in due.get(name, ()):
                    continue
                try:
                    result = model.result(run, outputs[name], index, block)
                    if cadence == "change":
                        messages += [wrap(kind, symbol, end, fields, e, e.kind) for e in result]
                    elif result is not None:
                        messages.append(wrap(kind, symbol, end, fields, result))
                except Exception as error:
                    self._report(run, name, index, error)
            yield index, block.closed_by, messages

    def _report(self, run: BlockRun, name: str, index: int, error: Exception) -> None:
        if (note := f"in the model {name!r}") not in getattr(error, "__notes__", ()):
            error.add_note(note)
        if self._on_failure is None or isinstance(error, SwapError):  # to go on would lose a day
            raise error
        self._on_failure(run.symbols[index], error)
