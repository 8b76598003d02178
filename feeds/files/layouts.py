"""Vendors' file layouts: how each is recognised, and what its files leave unsaid."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from volstream.feeds.off_market import regular_at_polygon, regular_in_lean, regular_on_tape


class Filter(NamedTuple):
    """Keeps the rows whose cell in a column passes a test, and counts the others."""

    column: str
    keep: Callable[[str], object]
    reason: str


def _matches(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern, re.IGNORECASE).fullmatch


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Column names are in lower case, without spaces or punctuation."""

    name: str
    signature: tuple[str, ...] = ()
    """The header names by which it is recognised."""
    cells: Mapping[str, str] = field(default_factory=dict)
    """For files without a header: each column's name, and a pattern that its cells match."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Columns by role, where the usual names would not find them."""
    file_name: str = ""
    """A pattern that finds `symbol` and `date` in the file's name."""
    needs_file_name: bool = False
    """Whether the cells alone are too plain to recognise it by."""
    zones: tuple[str, ...] = ()
    """The zone of its stamps. Given two, a stamp is read only where they agree."""
    date_order: Literal["dmy"] | None = None
    bar_stamp: Literal["start"] | None = None
    price_scale: float = 1.0
    fixed_point_scale: float | None = None
    """The scale of prices when they are written as very large whole numbers."""
    in_decimals: bool = False
    """Whether its daily measures are known to be decimals."""
    filters: tuple[Filter, ...] = ()
    unusable: str = ""
    """What the file holds, if that is not ticks although it looks so."""


PLAIN = Layout(name="volstream")
# In any other table `id` may number the instrument, and equal-looking trades would be merged.
MESSAGES = Layout(name=PLAIN.name, columns={"id": "id"})

_WHOLE = r"\d+"
_NUMBER = r"\d[\d.,]*(e[-+]?\d+)?"
_EPOCH = r"\d{13}|\d{16}"
_FLAG = "true|false"

_UNCORRECTED = _matches(r"0*(\.0)?|nan?")

_BINANCE_NAME = r"^(?P<symbol>[A-Z0-9_]+)-(agg)?trades-"
_BINANCE_TRADES = {
    "tradeid": _WHOLE,
    "price": _NUMBER,
    "qty": _NUMBER,
    "quoteqty": _NUMBER,
    "time": _EPOCH,
    "isbuyermaker": _FLAG,
}
_BINANCE_AGGREGATES = {
    "aggtradeid": _WHOLE,
    "price": _NUMBER,
    "quantity": _NUMBER,
    "firsttradeid": r"-?\d+",
    "lasttradeid": r"-?\d+",
    "transacttime": _EPOCH,
    "isbuyermaker": _FLAG,
}
_LEAN_NAME = r"(?P<date>\d{8})_(?P<symbol>[^_]+)_"

TICK_LAYOUTS = (
    Layout(
        name="taq",
        signature=("timem", "symroot", "price"),
        columns={"time": "timem", "symbol": "symroot", "suffix": "symsuffix"},
        zones=("America/New_York",),
        filters=(
            Filter("trcorr", _UNCORRECTED, "corrected"),
            Filter("trscond", regular_on_tape, "sale_condition"),
        ),
    ),
    Layout(
        name="taq",
        signature=("cond", "corr"),
        zones=("America/New_York",),
        filters=(
            Filter("corr", _UNCORRECTED, "corrected"),
            Filter("cond", regular_on_tape, "sale_condition"),
        ),
    ),
    Layout(
        name="polygon",
        signature=("siptimestamp", "conditions", "price"),
        filters=(
            Filter("correction", _UNCORRECTED, "corrected"),
            Filter("conditions", regular_at_polygon, "sale_condition"),
        ),
    ),
    Layout(
        name="binance", signature=("isbuyermaker",), columns={"id": "id"}, file_name=_BINANCE_NAME
    ),
    *(
        Layout(name="binance", cells={**cells, **spot}, file_name=_BINANCE_NAME)
        for cells in (_BINANCE_TRADES, _BINANCE_AGGREGATES)
        for spot in ({}, {"isbestmatch": _FLAG})
    ),
    Layout(
        name="databento",
        signature=("tsevent", "instrumentid"),
        columns={"time": "tsevent", "instrument": "instrumentid"},
        bar_stamp="start",
        fixed_point_scale=1e-9,
        filters=(Filter("action", _matches("T"), "not_a_trade"),),
    ),
    Layout(
        name="tardis", signature=("localtimestamp", "issnapshot"), unusable="order book updates"
    ),
    Layout(
        name="tardis", signature=("exchange", "timestamp", "localtimestamp"), columns={"id": "id"}
    ),
    *(
        Layout(
            name="dukascopy",
            signature=(stamp, "askvolume", "bidvolume"),
            file_name=r"^(?P<symbol>[^_]+)_ticks_\d",
            date_order="dmy",
        )
        for stamp in ("localtime", "gmttime")
    ),
    Layout(
        name="histdata",
        cells={"time": r"\d{8} \d{9}", "bid": _NUMBER, "ask": _NUMBER, "unused": _NUMBER},
        file_name=r"DAT_ASCII_(?P<symbol>[^_]+)_T_",
        # The vendor documents the first; its users measure summer time in the files.
        zones=("-05:00", "America/New_York"),
    ),
    Layout(
        name="lean",  # US equities
        cells={
            "milliseconds": _NUMBER,
            "price": _WHOLE,
            "size": _WHOLE,
            "exchange": "[A-Z]",
            "conditions": "[0-9a-f]*",
            "suspicious": "[01]",
        },
        file_name=_LEAN_NAME + "trade_tick",
        zones=("America/New_York",),
        price_scale=1e-4,
        filters=(
            Filter("conditions", regular_in_lean, "sale_condition"),
            Filter("suspicious", _matches("0?"), "sale_condition"),
        ),
    ),
    Layout(
        name="lean",  # crypto
        cells={"milliseconds": _NUMBER, "price": _NUMBER, "size": _NUMBER},
        file_name=_LEAN_NAME + r"tick_trade\.",
        needs_file_name=True,
        zones=("UTC",),
    ),
    Layout(
        name="lean",  # FX, whose zone depends on the broker
        cells={"milliseconds": _NUMBER, "bid": _NUMBER, "ask": _NUMBER},
        file_name=_LEAN_NAME + r"tick_quote\.",
        needs_file_name=True,
    ),
)

LAYOUT_NAMES = tuple(dict.fromkeys(layout.name for layout in (PLAIN, *TICK_LAYOUTS)))

DAILY_LAYOUTS = (
    Layout(
        name="replay",  # its output or an export, in which bars too have an `rv`
        signature=("schema", "type", "session"),
        columns={"log_range": "range", "trades": "ticks"},
        in_decimals=True,
        filters=(
            Filter("type", _matches("daily"), "not_a_day"),
            Filter("complete", _matches("true|1"), "not_a_day"),
        ),
    ),
)
