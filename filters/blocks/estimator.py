"""A public estimator of blocks: its model's table with one row, behind the checks on its input."""

from typing import Any, ClassVar

from volstream.filters.blocks.checks import BlockChecks
from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.core.base import Estimator, Grid, Section, Snapshot
from volstream.filters.core.state import Stateful


class BlockEstimator(Estimator, Stateful):
    _MODEL: ClassVar[type[BlockModel]]
    _last_end = 0  # of the newest block

    def __init__(self, settings: Section, checks: BlockChecks) -> None:
        self._settings, self._checks = settings, checks
        self._use(Grid(blocks_per_session=checks.size or Grid().blocks_per_session), {})

    def __repr__(self) -> str:
        return self._checks.described(super().__repr__())

    def _use(self, grid: Grid, stored: Snapshot) -> None:
        """The grid is known only with the first block, and so what was restored moves to it."""
        model = self._MODEL(self._settings, grid)
        model.add(0)
        if stored:
            model.load(0, stored)
        self._model: Any = model

    def _step(self, run: BlockRun, *inputs: Any) -> Any:
        out = self._model.output(run, *inputs)
        self._model.step(run, out, *inputs)
        for _, fault in run.faults:
            raise fault
        return out

    def _dump(self) -> Snapshot:
        return {**super()._dump(), **self._model.dump(0)}
