"""Vendors' file layouts: how each is recognised, and what its files leave unsaid."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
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
    trades: Filter | None = None
    """Which rows have a trade's price. The others count only for their quotes."""
    consolidated: bool = False
    """Whether its venues report to one tape, and so make one market."""
    whole_rows: bool = False
    """Whether each row stands alone, as a message does."""
    unusable: str = ""
    """What the file holds, if that is not ticks although it looks so."""


PLAIN = Layout(name="volstream")
# In any other table `id` may number the instrument, and equal-looking trades would be merged.
MESSAGES = Layout(name=PLAIN.name, columns={"id": "id"}, whole_rows=True)

_WHOLE = r"\d+"
_NUMBER = r"\d[\d.,]*(e[-+]?\d+)?"
_EPOCH = r"\d{13}|\d{16}"
_FLAG = "true|false"

_UNCORRECTED = _matches(r"0*(\.0)?|nan?")


def _numbers(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), _NUMBER)


_BINANCE_NAME = r"^(?P<symbol>[A-Z0-9_]+)-((agg)?trades|bookTicker|\d+[smh])-"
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
_BAR = _numbers("open high low close volume")
_BINANCE_BARS = {"opentime": _EPOCH} | _BAR | _numbers("closetime quote count buys bought ignore")
_LEAN_NAME = r"(?P<date>\d{8})_(?P<symbol>[^_]+)_"

_LEAN_TRADES = _numbers("milliseconds price size")
_LEAN_QUOTES = _numbers("milliseconds bid bidsize ask asksize")
_LEAN_FLAGS = {"exchange": "[A-Z]*", "conditions": "[0-9a-f]*", "suspicious": "[01]"}
_LEAN_EXPIRY = r"tick_(trade|quote)_(?P<expiry>\d{6,8})\."
_NOT_SUSPICIOUS = Filter("suspicious", _matches("0?"), "sale_condition")

_TAQ = Layout(
    name="taq",
    columns={"time": "timem", "symbol": "symroot", "suffix": "symsuffix"},
    zones=("America/New_York",),
)
_HISTDATA = Layout(
    name="histdata",
    file_name=r"DAT_ASCII_(?P<symbol>[^_]+)_(T|M1)_",
    # The vendor documents the first; its users measure summer time in the files.
    zones=("-05:00", "America/New_York"),
    bar_stamp="start",
)
_LEAN = Layout(name="lean", needs_file_name=True, consolidated=True, filters=(_NOT_SUSPICIOUS,))
_LEAN_EQUITY = replace(_LEAN, zones=("America/New_York",), price_scale=1e-4)

TICK_LAYOUTS = (
    *(
        replace(
            _TAQ,
            signature=signature,
            consolidated=True,
            filters=(
                Filter(f"{prefix}corr", _UNCORRECTED, "corrected"),
                Filter(conditions, regular_on_tape, "sale_condition"),
            ),
        )
        for signature, prefix, conditions in (
            (("timem", "symroot", "price"), "tr", "trscond"),
            (("cond", "corr"), "", "cond"),
        )
    ),
    replace(_TAQ, signature=("timem", "symroot")),  # quotes
    Layout(
        name="polygon",
        signature=("siptimestamp", "conditions", "price"),
        consolidated=True,
        filters=(
            Filter("correction", _UNCORRECTED, "corrected"),
            Filter("conditions", regular_at_polygon, "sale_condition"),
        ),
    ),
    Layout(name="polygon", signature=("siptimestamp", "bidprice")),
    Layout(
        name="binance", signature=("isbuyermaker",), columns={"id": "id"}, file_name=_BINANCE_NAME
    ),
    *(
        Layout(name="binance", cells={**cells, **spot}, file_name=_BINANCE_NAME)
        for cells in (_BINANCE_TRADES, _BINANCE_AGGREGATES)
        for spot in ({}, {"isbestmatch": _FLAG})
    ),
    Layout(name="binance", signature=("updateid", "bestbidprice"), file_name=_BINANCE_NAME),
    Layout(name="binance", signature=("opentime", "takerbuyvolume"), file_name=_BINANCE_NAME),
    Layout(name="binance", cells=_BINANCE_BARS, file_name=_BINANCE_NAME),
    Layout(
        name="lobster",
        signature=("time", "type", "orderid", "direction"),
        columns={"seconds": "time"},
        file_name=r"^(?P<symbol>[^_]+)_(?P<date>\d{4}-\d\d-\d\d)_",
        zones=("America/New_York",),
        price_scale=1e-4,
        filters=(Filter("type", _matches(r"[45](\.0)?"), "not_a_trade"),),
    ),
    Layout(
        name="databento",
        signature=("tsevent", "instrumentid"),
        columns={"time": "tsevent", "instrument": "instrumentid"},
        bar_stamp="start",
        fixed_point_scale=1e-9,
        trades=Filter("action", _matches("T"), "not_a_trade"),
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
    replace(_HISTDATA, cells={"time": r"\d{8} \d{9}"} | _numbers("bid ask unused")),
    replace(_HISTDATA, cells={"time": r"\d{8} \d{6}"} | _BAR),
    # Lean's futures and FX are in a zone that depends on the market.
    *(
        replace(_LEAN, cells=cells | _LEAN_FLAGS, file_name=_LEAN_NAME + _LEAN_EXPIRY)
        for cells in (_LEAN_TRADES, _LEAN_QUOTES)
    ),
    replace(
        _LEAN_EQUITY,
        cells=_LEAN_TRADES | _LEAN_FLAGS | {"price": _WHOLE, "exchange": "[A-Z]"},
        file_name=_LEAN_NAME + "trade_tick",
        needs_file_name=False,
        filters=(Filter("conditions", regular_in_lean, "sale_condition"), _NOT_SUSPICIOUS),
    ),
    replace(_LEAN_EQUITY, cells=_LEAN_QUOTES | _LEAN_FLAGS, file_name=_LEAN_NAME + "quote_tick"),
    *(
        replace(_LEAN, cells=cells, file_name=_LEAN_NAME + name, zones=zones)
        for cells, name, zones in (
            (_LEAN_TRADES, r"tick_trade\.", ("UTC",)),  # crypto
            (_LEAN_QUOTES, r"tick_quote\.", ("UTC",)),
            (_numbers("milliseconds bid ask"), r"tick_quote\.", ()),  # FX
        )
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
