"""What `replay` shows on a terminal: its incidents, and a row for each session."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from volstream.daemon.engine.message import Message
from volstream.filters.core.severity import SEVERITIES

TYPES = ("bar", "daily", "heston", "forecast", "alert", "incident")
_COLUMNS = (
    "Symbol",
    "Session",
    "Ticks",
    "Vol",
    "1s",
    "5min",
    "Next",
    "Heston",
    "Kappa",
    "Theta",
    "Alerts",
)
_TEXT_COLUMNS = {"Symbol", "Session", "Heston"}
_ROOMY_WIDTH = 100  # in fewer characters, two spaces between columns would cut their text
_CAPTION = (
    "Vol is the blocks' noise-robust volatility; 1s and 5min are from plain returns of that "
    "length. Next is the forecast, at the close, for the next 30 minutes of trading. These and "
    "Theta are in percent a year. ~ marks a figure from a model that was still learning or lacked "
    "data, and * an incomplete session. For more, add --serve, --output FOLDER or --json."
)


@dataclass
class _Blocks:
    """A session's bars, but for the missing ones. Variances are summed over seconds."""

    seconds: int = 0
    robust: float = 0.0
    plain: float = 0.0
    learning: bool = False

    def add(self, bar: dict[str, Any]) -> None:
        if bar["variance_annualized"] is None:
            return
        self.seconds += bar["seconds"]
        self.robust += bar["seconds"] * bar["variance_annualized"] ** 2
        self.plain += bar["seconds"] * bar["rv_annualized"] ** 2
        self.learning |= bar["noise_status"] == "learning"

    def cells(self) -> tuple[str, str]:
        if not self.seconds:
            return _number(None), _number(None)
        robust, plain = (math.sqrt(total / self.seconds) for total in (self.robust, self.plain))
        return "~" * self.learning + _number(robust), _number(plain)


def print_summary(messages: Iterable[Message]) -> None:
    closes: dict[tuple[str, int], dict[str, Any]] = {}
    alerts: Counter[tuple[str, str]] = Counter()
    blocks: defaultdict[tuple[str, str], _Blocks] = defaultdict(_Blocks)
    incidents: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
    for message in messages:
        key = (message.symbol, message.time)
        if message.type == "daily" or (key in closes and message.type in ("heston", "forecast")):
            closes.setdefault(key, {})[message.type] = message.fields()
        elif message.type == "bar":
            bar = message.fields()
            blocks[message.symbol, bar["session"]].add(bar)
        elif message.type == "alert" and (alert := message.fields())["state"] == "firing":
            alerts[message.symbol, alert["session"]] += 1
        elif message.type == "incident":
            incidents[(incident := message.fields())["id"]].append(incident)

    console = Console()
    if closes or incidents:
        _print_incidents(console, list(incidents.values()))
    table = Table(
        box=box.SIMPLE_HEAD,
        caption=_CAPTION,
        caption_justify="left",
        show_edge=False,
        padding=(0, 0, 0, 1 if console.width >= _ROOMY_WIDTH else 0),
    )
    for name in _COLUMNS:
        table.add_column(name, justify="left" if name in _TEXT_COLUMNS else "right")
    for (symbol, _), close in sorted(closes.items()):
        daily, heston = close["daily"], close["heston"]
        half_hour = close["forecast"]["horizons"]["30m"]
        table.add_row(
            Text(symbol),
            daily["session"] + ("" if daily["complete"] else "*"),
            f"{daily['ticks']:,}",
            *blocks[symbol, daily["session"]].cells(),
            _number(daily["rv_annualized"]),
            "~" * (half_hour["status"] == "uncertain") + _number(half_hour["forecast_annualized"]),
            heston["status"],
            _number(heston["kappa"]),
            _number(heston["theta_annualized"]),
            str(alerts[symbol, daily["session"]]),
        )
    if closes:
        console.print(table)


def _print_incidents(console: Console, incidents: list[list[dict[str, Any]]]) -> None:
    """Each has its messages in order. Those of severity `info` are only counted."""
    counts = Counter(own[-1]["severity"] for own in incidents)
    totals = ", ".join(f"{counts[name]:,} {name}" for name in SEVERITIES[::-1] if counts[name])
    console.print(Text(f"Incidents: {totals or 'none'}."))
    loud = [own for own in incidents if own[-1]["severity"] != "info"]
    for messages in sorted(loud, key=lambda own: (own[0]["since"], own[0]["symbol"])):
        console.print()
        for own in messages:
            if own["severity"] != "info":
                console.print(Text(f"{own['time']}  {own['message']}"))
    console.print()


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"
