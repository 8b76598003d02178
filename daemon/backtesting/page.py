"""The report as one page of HTML, with its plots inside it and no script."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from volstream.daemon.backtesting import tables
from volstream.daemon.backtesting.result import Breaches, Findings, HorizonReport
from volstream.filters.core.tables import DataFrame

_EXCEPTIONS_SHOWN = 200
_COLOURS = "#b3412e", "#2563a8"  # falls and rises; RiskMetrics and HAR
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; background: #fff;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-top: 1px solid #d5d9e0; margin-top: 2rem; padding-top: 1rem }
h3 { margin-bottom: 0 } .note { color: #596273; margin: .2rem 0 }
summary { cursor: pointer; font-weight: 600; margin: .4rem 0 }
img { max-width: 100% } .wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e8ebf0 }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.verdict { font-weight: 600; border-left: 4px solid #8a93a3; padding-left: .7rem }
.failed { border-color: #b3412e } .passed { border-color: #2c7a4b }
"""


def page_of(found: Findings, losses: Mapping[str, DataFrame]) -> str:
    """`losses` are each horizon's quantile losses, summed by day."""
    title, verdict, *notes = map(escape, tables.headline(found))
    parts = [f"<h1>{title.rstrip('.')}</h1><p class='verdict {found.verdict}'>{verdict}</p>"]
    parts += [f"<p>{note}</p>" for note in notes]
    parts += [f"<h3>{escape(t.title)}</h3>{_table(t)}" for t in tables.overview(found) if t.rows]
    for name, own in found.horizons.items():
        if own.breaches.count:
            parts.append(f"<h2>Horizon {name}</h2>{_plots(name, own, losses[name])}")
            listed = tables.exceptions(name, own.exceptions, _EXCEPTIONS_SHOWN)
            parts += [
                f"<details><summary>{escape(table.title)}</summary>{_table(table)}</details>"
                for table in (*tables.details(own), listed)
                if table.rows
            ]
    return (
        "<!doctype html>\n<html lang='en'><meta charset='utf-8'>"
        "<meta name='viewport' content='width=device-width, initial-scale=1'>"
        f"<link rel='icon' href='data:,'><title>{title}</title><style>{_STYLE}</style>\n"
        + "\n".join(parts)
        + "</html>\n"
    )


def _table(table: tables.Table) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    rows = row("th", table.headers) + "".join(row("td", cells) for cells in table.rows)
    return f"<p class='note'>{escape(table.note)}</p><div class='wide'><table>{rows}</table></div>"


def _plots(name: str, own: HorizonReport, losses: DataFrame) -> str:
    figure = Figure(figsize=(12, 3.1), layout="constrained")
    months, *hours, saved = figure.subplots(1, 2 + bool(own.by_hour))
    _shares(months, np.array([*own.by_month], "M8[M]"), own.by_month, own.expected_share)
    months.set_title("Breached by month, %", loc="left")
    for axes in hours:
        _shares(axes, [*map(int, own.by_hour)], own.by_hour, own.expected_share)
        axes.set_title("Breached by hour of the session, %", loc="left")
        axes.xaxis.get_major_locator().set_params(integer=True)
    for rival, label, colour in zip(
        ("riskmetrics", "har"), ("RiskMetrics", "HAR"), _COLOURS, strict=True
    ):
        share = (losses[rival] - losses["volstream"]).cumsum() / losses[rival].sum()
        saved.plot(100 * share, color=colour, label=f"against {label}")
    saved.set_title("Quantile loss saved so far, % of the whole", loc="left")
    for axes in figure.axes:
        axes.legend(frameon=False, fontsize="small")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.tick_params("x", rotation=0 if axes in hours else 30, labelsize="small")
    figure.savefig(drawn := io.BytesIO(), format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode()}"
    return f"<img alt='Breaches and losses at {name}' src='{source}'>"


def _shares(axes: Any, places: Any, groups: Mapping[str, Breaches], expected: float) -> None:
    for tail, colour in zip(("falls", "rises"), _COLOURS, strict=True):
        shares = [100 * getattr(own, tail) / own.count for own in groups.values()]
        axes.plot(places, shares, marker="." * (len(shares) < 60), color=colour, label=tail)
    axes.axhline(100 * expected, color="grey", linestyle="--", label="right")
    axes.set_ylim(bottom=0)
