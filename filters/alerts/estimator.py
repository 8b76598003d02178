"""One symbol's alerts, for a user of the library."""

from collections.abc import Iterable

from volstream.filters.alerts.result import Alert, VolOfVolState
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.alerts.step import AlertModel
from volstream.filters.blocks.checks import BlockChecks, listed
from volstream.filters.blocks.estimator import BlockEstimator
from volstream.filters.blocks.model import BlockRun
from volstream.filters.blocks.records import Block
from volstream.filters.core import format_1
from volstream.filters.core.base import Snapshot
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.results import Results
from volstream.filters.core.state import Stored
from volstream.filters.inputs.arguments import settings_of
from volstream.filters.intraday.estimator import IntradayTVHAR


class AlertWatch(BlockEstimator):
    """Fires when one symbol's volatility keeps swinging, or bursts far above its forecast.

    Parameters
    ----------
    symbol : its name in the alerts; by default that of the blocks.
    settings : the thresholds at which alerts fire and resolve.
    sessions_per_year : for annualized figures. By default 252; 365 on `24/7`, and 260 on `FX`.

    References
    ----------
    The method is volstream's own: a cumulative sum of the errors of `IntradayTVHAR`.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> from volstream.filters import blocks_of
    >>> market = Simulator("SIM")
    >>> blocks = blocks_of(market.ticks(1), market.calendar)["SIM"]
    >>> states, alerts = AlertWatch().run(blocks)
    >>> states.to_frame()[["value", "threshold"]].shape
    (234, 2)
    """

    _MODEL = AlertModel
    _own_model: Stored[IntradayTVHAR]
    _from_format_1 = staticmethod(format_1.alerts)

    def __init__(
        self,
        symbol: str | None = None,
        settings: AlertSettings = AlertSettings(),
        sessions_per_year: float | None = None,
    ) -> None:
        if not isinstance(symbol, str | None):
            raise VolstreamError(f"symbol must be text, not {symbol!r}")
        checks, self._symbol = BlockChecks(None, sessions_per_year), symbol
        super().__init__(settings_of(AlertSettings, settings), checks)
        self._own_model = IntradayTVHAR(sessions_per_year=sessions_per_year)

    def update(self, block: Block, model: IntradayTVHAR) -> tuple[VolOfVolState, list[Alert]]:
        """The measures after this block, and the episodes that began or ended with it.

        `model` must have just been updated with the same block.
        """
        if not isinstance(model, IntradayTVHAR) or (
            isinstance(block, Block) and not model._output_for(block)
        ):
            raise VolstreamError("model must be an IntradayTVHAR that has just had this block")
        grid = self._checks.admit(block, self._last_end)
        if (grid := grid._replace(blocks_per_session=model.blocks_per_session)) != self._model.grid:
            self._use(grid, self._model.dump(0))
        run, errors, self._last_end = BlockRun.of(block), model._output_for(block), block.end
        run.symbols = [self._symbol or block.symbol]
        out = self._step(run, errors)
        has_changed = self._model.due(run, out)
        return out.state(0), self._model.result(run, out, 0, run.blocks[0]) if has_changed else []

    def run(
        self, blocks: Iterable[Block], model: IntradayTVHAR | None = None
    ) -> tuple[Results[VolOfVolState], Results[Alert]]:
        """Update `model`, by default one of its own, and then this watch, with each block.

        Gives the measures and the alerts as lists, whose `to_frame()` is indexed by block ends.
        """
        model, blocks = model or self._own_model, listed(blocks)
        states, alerts, alert_ends = [], [], []
        for block in blocks:
            model.update(block)
            state, changes = self.update(block, model)
            states.append(state)
            alerts += changes
            alert_ends += [block.end] * len(changes)
        return Results(states, [block.end for block in blocks]), Results(alerts, alert_ends)

    def _load(self, fields: Snapshot) -> None:
        super()._load(fields)
        self._model.load(0, fields)
        self._last_end = 0
