"""One symbol's alerts."""

from volstream.filters.alerts.results import Alert, Kind, VolOfVolState
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.base import Snapshot
from volstream.filters.blocks.records import Block
from volstream.filters.intraday.tvhar import IntradayTVHAR


class AlertWatch:
    def __init__(self, symbol: str, settings: AlertSettings, sessions_per_year: float) -> None:
        self._symbol, self._settings = symbol, settings
        self._blocks, self._square = 0, 1.0
        self._open: dict[Kind, tuple[int, float]] = {}

    def update(self, block: Block, model: IntradayTVHAR) -> tuple[VolOfVolState, list[Alert]]:
        limit, burst_limit = self._settings.vol_of_vol_threshold, self._settings.vol_burst_threshold
        if model.surprise is not None:
            self._blocks += 1
            self._square += 0.2 * (min(model.surprise**2, 9) - self._square)
        if self._blocks < 30:
            return VolOfVolState(
                "warming_up", "too few blocks", None, limit, None, None, burst_limit, []
            ), []
        alerts = self._judge("vol_of_vol", self._square, limit, block)
        alerts += self._judge("vol_burst", model.surprise or 0.0, burst_limit, block)
        return VolOfVolState(
            "ok",
            None,
            self._square,
            limit,
            self._square**0.5,
            model.surprise,
            burst_limit,
            list(self._open),
        ), alerts

    def _judge(self, kind: Kind, value: float, limit: float, block: Block) -> list[Alert]:
        was = kind in self._open
        now = self._settings.enabled and not block.last and value >= (limit / 2 if was else limit)
        since, peak = self._open.pop(kind, (block.end, value))
        peak = max(peak, value)
        if now:
            self._open[kind] = since, peak
        if now == was:
            return []
        message = (
            f"{self._symbol}: volatility is {'far from its forecast' if now else 'back to normal'}."
        )
        name = f"{self._symbol}:{kind}:{since}"
        return [
            Alert(kind, "firing" if now else "resolved", name, since, value, peak, limit, message)
        ]

    def snapshot(self) -> Snapshot:
        return {
            "blocks": self._blocks,
            "square": self._square,
            "open": {k: list(v) for k, v in self._open.items()},
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._blocks, self._square = snapshot["blocks"], snapshot["square"]
        self._open = {kind: (since, peak) for kind, (since, peak) in snapshot["open"].items()}
