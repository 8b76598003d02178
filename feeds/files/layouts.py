"""Vendors' file layouts: how each is recognised, and what its files leave unsaid."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import PurePath
from typing import Literal, NamedTuple

from volstream.feeds.drops.off_market import regular_at_polygon, regular_in_lean, regular_on_tape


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
    signature: str = ""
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
    bar_stamp: Literal["start", "end"] | None = None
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

    def in_name(self, path: str) -> dict[str, str]:
        match = re.search(self.file_name, PurePath(path).name, re.IGNORECASE)
        return match.groupdict() if match else {}

    def has_row(self, path: str, row: Sequence[str]) -> bool:
        """Whether a file without a header is in this layout."""
        if len(row) != len(self.cells) or (self.needs_file_name and not self.in_name(path)):
            return False
        return all(_matches(x)(cell) for x, cell in zip(self.cells.values(), row, strict=True))


PLAIN = Layout(name="volstream")
# In any other table `id` may number the instrument, and equal-looking trades would be merged.
MESSAGES = Layout(name=PLAIN.name, columns={"id": "id"}, whole_rows=True)

_NUMBER = r"\d[\d.,]*(e[-+]?\d+)?"
# The cells of files without a header that are not just any number.
_PATTERNS = {
    **dict.fromkeys(["tradeid", "aggtradeid"], r"\d+"),
    **dict.fromkeys(["firsttradeid", "lasttradeid"], r"-?\d+"),
    **dict.fromkeys(["time", "transacttime", "opentime"], r"\d{13}|\d{16}"),
    **dict.fromkeys(["isbuyermaker", "isbestmatch"], "true|false"),
    "exchange": "[A-Z]*",
    "conditions": "[0-9a-f]*",
    "suspicious": "[01]",
}
_NEW_YORK = ("America/New_York",)
_BAR = "open high low close volume"
_LEAN_TRADES, _LEAN_QUOTES = "milliseconds price size", "milliseconds bid bidsize ask asksize"
_LEAN_FLAGS = " exchange conditions suspicious"
_LEAN_EXPIRY = r"tick_(trade|quote)_(?P<expiry>\d{6,8})\."
_NOT_SUSPICIOUS = Filter("suspicious", _matches("0?"), "sale_condition")


def _cells(names: str, **patterns: str) -> dict[str, str]:
    return {name: (_PATTERNS | patterns).get(name, _NUMBER) for name in names.split()}


def _regular(correction: str, conditions: str, test: Callable[[str], bool]) -> tuple[Filter, ...]:
    uncorrected = Filter(correction, _matches(r"0*(\.0)?|nan?"), "corrected")
    return uncorrected, Filter(conditions, test, "sale_condition")


_TAQ_COLUMNS = {"time": "timem", "symbol": "symroot", "suffix": "symsuffix"}
_taq = partial(Layout, name="taq", columns=_TAQ_COLUMNS, zones=_NEW_YORK)
_tape = partial(_taq, consolidated=True)
_BINANCE_NAME = r"^(?P<symbol>[A-Z0-9_]+)-((agg)?trades|bookTicker|\d+[smh])-"
_BINANCE_TRADES = "tradeid price qty quoteqty time isbuyermaker"
_BINANCE_AGGREGATES = "aggtradeid price quantity firsttradeid lasttradeid transacttime isbuyermaker"
_binance = partial(Layout, name="binance", file_name=_BINANCE_NAME)
_DUKASCOPY_NAME = r"^(?P<symbol>[^_]+)_ticks_\d"
_dukascopy = partial(Layout, name="dukascopy", file_name=_DUKASCOPY_NAME, date_order="dmy")
_histdata = partial(
    Layout,
    name="histdata",
    file_name=r"DAT_ASCII_(?P<symbol>[^_]+)_(T|M1)_",
    # The vendor documents the first; its users measure summer time in the files.
    zones=("-05:00", *_NEW_YORK),
    bar_stamp="start",
)
_LEAN_NAME = r"(?P<date>\d{8})_(?P<symbol>[^_]+)_"
_lean = partial(
    Layout, name="lean", needs_file_name=True, consolidated=True, filters=(_NOT_SUSPICIOUS,)
)
_lean_equity = partial(_lean, zones=_NEW_YORK, price_scale=1e-4)  # Lean writes 1/100 cents

TICK_LAYOUTS = (
    _tape(signature="timem symroot price", filters=_regular("trcorr", "trscond", regular_on_tape)),
    _tape(signature="cond corr", filters=_regular("corr", "cond", regular_on_tape)),
    _taq(signature="timem symroot"),  # quotes
    Layout(
        name="polygon",
        signature="siptimestamp conditions price",
        consolidated=True,
        filters=_regular("correction", "conditions", regular_at_polygon),
    ),
    Layout(name="polygon", signature="siptimestamp bidprice"),
    _binance(signature="isbuyermaker", columns={"id": "id"}),
    _binance(cells=_cells(_BINANCE_TRADES)),
    _binance(cells=_cells(f"{_BINANCE_TRADES} isbestmatch")),
    _binance(cells=_cells(_BINANCE_AGGREGATES)),
    _binance(cells=_cells(f"{_BINANCE_AGGREGATES} isbestmatch")),
    _binance(signature="updateid bestbidprice"),
    _binance(signature="opentime takerbuyvolume"),
    _binance(cells=_cells(f"opentime {_BAR} closetime quote count buys bought ignore")),
    Layout(
        name="lobster",
        signature="time type orderid direction",
        columns={"seconds": "time"},
        file_name=r"^(?P<symbol>[^_]+)_(?P<date>\d{4}-\d\d-\d\d)_",
        zones=_NEW_YORK,
        price_scale=1e-4,  # LOBSTER writes dollars times 10,000
        filters=(Filter("type", _matches(r"[45](\.0)?"), "not_a_trade"),),
    ),
    Layout(
        name="databento",
        signature="tsevent instrumentid",
        columns={"time": "tsevent", "instrument": "instrumentid"},
        bar_stamp="start",
        fixed_point_scale=1e-9,  # Databento's fixed-point unit
        trades=Filter("action", _matches("T"), "not_a_trade"),
    ),
    Layout(name="tardis", signature="localtimestamp issnapshot", unusable="order book updates"),
    Layout(name="tardis", signature="exchange timestamp localtimestamp", columns={"id": "id"}),
    _dukascopy(signature="localtime askvolume bidvolume"),
    _dukascopy(signature="gmttime askvolume bidvolume"),
    _histdata(cells=_cells("time bid ask unused", time=r"\d{8} \d{9}", unused="0")),
    _histdata(cells=_cells(f"time {_BAR}", time=r"\d{8} \d{6}", volume="0")),
    # The same but for its volumes. Its help guide, "Exporting", gives the zone and the edge.
    Layout(
        name="ninjatrader",
        cells=_cells(f"time {_BAR}", time=r"\d{8} \d{6}"),
        zones=("UTC",),
        bar_stamp="end",
    ),
    # Lean's futures and FX are in a zone that depends on the market.
    _lean(cells=_cells(_LEAN_TRADES + _LEAN_FLAGS), file_name=_LEAN_NAME + _LEAN_EXPIRY),
    _lean(cells=_cells(_LEAN_QUOTES + _LEAN_FLAGS), file_name=_LEAN_NAME + _LEAN_EXPIRY),
    _lean_equity(
        cells=_cells(_LEAN_TRADES + _LEAN_FLAGS, price=r"\d+", exchange="[A-Z]"),
        file_name=_LEAN_NAME + "trade_tick",
        needs_file_name=False,
        filters=(Filter("conditions", regular_in_lean, "sale_condition"), _NOT_SUSPICIOUS),
    ),
    _lean_equity(cells=_cells(_LEAN_QUOTES + _LEAN_FLAGS), file_name=_LEAN_NAME + "quote_tick"),
    # Its crypto trades and quotes, and its FX.
    _lean(cells=_cells(_LEAN_TRADES), file_name=_LEAN_NAME + r"tick_trade\.", zones=("UTC",)),
    _lean(cells=_cells(_LEAN_QUOTES), file_name=_LEAN_NAME + r"tick_quote\.", zones=("UTC",)),
    _lean(cells=_cells("milliseconds bid ask"), file_name=_LEAN_NAME + r"tick_quote\."),
)

LAYOUT_NAMES = tuple(dict.fromkeys(layout.name for layout in (PLAIN, *TICK_LAYOUTS)))

DAILY_LAYOUTS = (
    Layout(
        name="replay",  # its output or an export, in which bars too have an `rv`
        signature="schema type session",
        columns={"log_range": "range", "trades": "ticks"},
        in_decimals=True,
        filters=(
            Filter("type", _matches("daily"), "not_a_day"),
            Filter("complete", _matches("true|1"), "not_a_day"),
        ),
    ),
)
