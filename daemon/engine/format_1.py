"""From a symbol's state in format 1 to that of the table of models."""

from volstream.filters.core import format_1 as filters
from volstream.filters.core.base import Snapshot
from volstream.filters.inputs.daily_series import DailySeries


def symbol(old: Snapshot) -> Snapshot:
    daily = old.get("daily", {})
    new = old | {"blocks": filters.blocks(old["blocks"], daily.get("previous_close"))}
    if daily:
        dates = DailySeries.from_snapshot(daily["series"]).date
        origin = str(dates[-1]) if len(dates) else None
        new["blocks_per_session"] = old["shape"]["blocks_per_session"]
        new["models"] = {
            "history": daily,
            "tvhar": filters.daily_forecaster(daily["model"]) | {"origin": origin},
            "heston": filters.heston(old["heston"]),
            "intraday": filters.intraday(old["intraday"]),
            "alerts": filters.alerts(old["alerts"]),
        }
    return new


def fit(old: Snapshot) -> Snapshot:
    return old | filters.named("type symbol session time", old["message"])
