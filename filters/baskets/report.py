"""What a member tells its baskets at each block. It is packed, to cross processes and servers."""

import struct
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from volstream.filters.alerts.step import AlertOutput
from volstream.filters.blocks.model import BlockRun
from volstream.filters.core.rows import Rows
from volstream.filters.core.severity import INFO, rank_of
from volstream.filters.incidents.result import Incident
from volstream.filters.returns.step import Return

# A cluster stores these bytes: a later release may add to their end, and change nothing.
_REPORT = np.dtype(
    [
        ("next_end", "<i8"),
        ("seconds", "<i8"),  # of a whole block
        ("ret", "<f8"),
        ("gap", "<f8"),
        ("has_price", "?"),  # one that is fit to use
        ("is_new", "?"),
        ("stalled", "?"),
        ("of_bars", "?"),
        ("alarm", "u1"),  # the severity of an alert or incident that begins or worsens; else 0
    ]
)
Report: TypeAlias = tuple[int, int, float, float, bool, bool, bool, bool, int]
unpack_report: Callable[[bytes], Report] = struct.Struct("<qqdd????B").unpack_from


def reports_of(
    run: BlockRun,
    returns: Rows[Return],
    alerts: AlertOutput | None,
    incidents: Mapping[int, Incident],
) -> list[bytes]:
    """For every block of the run."""
    blocks, changes, reports = run.blocks.array, returns.array, np.empty(len(run.rows), _REPORT)
    reports["next_end"], reports["seconds"] = blocks["next_end"], run.grid.seconds
    for name in ("ret", "gap", "is_new"):
        reports[name] = changes[name]
    reports["has_price"] = (blocks["price"] > 0) & ~blocks["missing"] & changes["done"]
    reports["stalled"], reports["of_bars"] = blocks["stalled"], ~np.isnan(blocks["bar_freedom"])
    began = alerts.changes.array["began"].reshape(len(reports), -1).any(1) if alerts else False
    reports["alarm"] = INFO * began
    for index, incident in incidents.items():
        if incident.state != "closed":
            reports["alarm"][index] = rank_of(incident.severity)
    packed: list[bytes] = reports.view(f"V{_REPORT.itemsize}").tolist()
    return packed
