"""A fit's three forms: tables for a person, JSON Lines for a program, and a plot."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from volstream.daemon.cli.terminal import say
from volstream.filters.core.summary import cell


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


@dataclass(frozen=True, slots=True)
class Output:
    """Where one symbol's results go. Each method does nothing unless its form was asked for."""

    symbol: str | None
    title: str
    as_json: bool
    plot_path: Path | None

    def json(self, *parts: Any) -> None:
        """One line: the symbol, and the fields of every part (a dict or a Result)."""
        if not self.as_json:
            return
        line = {"symbol": self.symbol}
        for part in parts:
            line |= msgspec.to_builtins(part)
        sys.stdout.buffer.write(msgspec.json.encode(line) + b"\n")

    def heading(self, model: str, status: str = "ok", reason: str | None = None) -> None:
        self.note(f"{model}: {self.title}")
        if status != "ok":
            self.note(f"Status: {status}" + (f" ({reason})" if reason else ""))

    def note(self, text: str) -> None:
        if not self.as_json:
            print(cell(text))

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """The first column is set left, the others right."""
        if self.as_json:
            return
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for place, header in enumerate(headers):
            table.add_column(Text(header), justify="right" if place else "left")
        for row in rows:
            table.add_row(*(Text(cell(value)) for value in row))
        # A narrow terminal may wrap a line, but must not cut digits off.
        console = Console(width=240)
        with console.capture() as drawn:
            console.print(table)
        print("\n".join(line.rstrip() for line in drawn.get().splitlines()))

    @contextmanager
    def figure(self, panels: int, *, sharex: bool = False) -> Iterator[list[Any]]:
        """Matplotlib axes, one above another, saved on leaving. Only if `plot_path` is set."""
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        assert self.plot_path is not None
        with rc_context(_STYLE):
            figure = Figure(figsize=(10, 0.6 + 2.7 * panels), dpi=120, layout="constrained")
            figure.suptitle(cell(self.title), parse_math=False, fontweight="bold")
            axes = list(figure.subplots(panels, sharex=sharex, squeeze=False)[:, 0])
            yield axes
            for panel in axes:
                if panel.get_legend_handles_labels()[0]:
                    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderpad=0)
            figure.savefig(self.plot_path)
        say(f"wrote {self.plot_path}")


_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "date.converter": "concise",
    "grid.alpha": 0.25,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
}
