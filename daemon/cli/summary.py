"""What `replay` shows on a terminal: a row for each session."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from volstream.daemon.engine.message import Message

_COLUMNS = (
    "Symbol",
    "Session",
    "Ticks",
    "Vol",
    "Next",
    "Noise",
    "Heston",
    "Kappa",
    "Theta",
    "Alerts",
)
_TEXT_COLUMNS = {"Symbol", "Session", "Heston"}
_CAPTION = (
    "Vol (realized), Next (the TV-HAR's forecast, after 22 days or with --history) and Theta are "
    "in percent a year. * marks an incomplete session. Pipe the output for every message."
)


def print_summary(messages: Iterable[Message]) -> None:
    closes: dict[tuple[str, int], dict[str, Any]] = {}
    alerts: Counter[tuple[str, str]] = Counter()
    for message in messages:
        key = (message.symbol, message.time)
        if message.type == "daily" or (key in closes and message.type in ("heston", "tvhar")):
            closes.setdefault(key, {})[message.type] = message.fields()
        elif message.type == "alert" and (alert := message.fields())["state"] == "firing":
            alerts[message.symbol, alert["session"]] += 1

    table = Table(
        box=box.SIMPLE_HEAD, caption=_CAPTION, caption_justify="left", collapse_padding=True
    )
    for name in _COLUMNS:
        table.add_column(name, justify="left" if name in _TEXT_COLUMNS else "right")
    for (symbol, _), close in sorted(closes.items()):
        daily, heston = close["daily"], close["heston"]
        table.add_row(
            Text(symbol),
            daily["session"] + ("" if daily["complete"] else "*"),
            f"{daily['ticks']:,}",
            _number(daily["rv_annualized"]),
            _number(close["tvhar"]["daily"]["forecast_annualized"]),
            _number(daily["noise_ratio"]),
            heston["status"],
            _number(heston["kappa"]),
            _number(heston["theta_annualized"]),
            str(alerts[symbol, daily["session"]]),
        )
    if closes:
        Console().print(table)


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"
