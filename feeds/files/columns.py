"""Which column holds what: by the usual names, by a vendor's layout, or as the user says."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from volstream.feeds.files.layouts import DAILY_LAYOUTS, PLAIN, TICK_LAYOUTS, Filter, Layout
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.text import quoted
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import MEASURES

NO_COLUMN = "-"
# The usual names of a stamp that is spread over several columns.
_PARTS = {"date": ("year", "month", "day"), "time": ("hour", "minute", "min", "second", "sec")}


@dataclass(frozen=True)
class Vocabulary:
    """The columns of one kind of file."""

    names: Mapping[str, str]
    """Each role's usual names, the most telling first."""
    needs: Mapping[str, Sequence[str]]
    """What a file must have, and the sets of roles that each provide it."""
    layouts: Sequence[Layout]
    textual: bool = False
    """Whether its rows are few and mostly words, so that numbers do not tell them from notes."""

    def lacks(self, roles: Mapping[str, int]) -> list[str]:
        return [
            need
            for need, ways in self.needs.items()
            if not any(roles.keys() >= set(way.split()) for way in ways)
        ]


_SYMBOL = (
    "symbol ticker sym instrument pair productid ric security stock asset code permno "
    "tscode tradingsymbol"
)
TICKS = Vocabulary(
    names={
        "time": "time timestamp datetime tradetime transacttime transactiontime eventtime "
        "siptimestamp ts dt "
        "gmttime utctime timeutc timestamputc datetimeutc localtime epoch unix unixtime "
        "timems timestampms timestampus timestampns stamp opentime windowstart starttime "
        "start endtime closetime",
        "date": "date tradedate tradingday tradingdate day",
        "seconds": "",
        "milliseconds": "milliseconds msec millis",
        "symbol": _SYMBOL,
        "price": "price tradeprice last lastprice ltp lasttradedprice px mid midprice "
        "close closeprice",
        "open": "open openprice",
        "high": "high highprice",
        "low": "low lowprice",
        "bid": "bid bidprice bestbid bestbidprice bidpx bidpx00",
        "ask": "ask askprice bestask bestaskprice askpx askpx00 offer ofr",
        "size": "size tradesize lastsize quantity qty shares tradevolume volume vol amount",
        "id": "tradeid aggtradeid",
        "venue": "exchange venue ex exch publisherid",
        "type": "type eventtype ticktype msgtype messagetype recordtype rowtype action",
        "contract": "contract contractmonth expiry expiration expirydate maturity instrumentid",
    },
    needs={"time": ("time", "date", "seconds", "milliseconds"), "price": ("price", "bid ask")},
    layouts=TICK_LAYOUTS,
)
DAILY = Vocabulary(
    names={
        # pandas and R leave the index unnamed; yfinance heads its dates with "Price".
        "date": "date session tradedate observationdate day datetime timestamp time dt index "
        "unnamed0 unnamed price",
        "symbol": _SYMBOL,
        "rv": "rv rv5 rv5min rv5m realizedvariance realisedvariance rvar rv5ss rv10 rv1",
        "bpv": "bpv bv bpv5 bv5 bipower bipowervariation bvss bpv1",
        "rv_subsampled": "rvsubsampled subsampledrv",
        "tsrv": "tsrv twoscalesrv",
        "rk": "rk rkparzen realizedkernel realisedkernel rk5 rk1",
        "preaveraged": "preaveraged preaveragedrv",
        "quarticity": "quarticity rq rq5 realizedquarticity realisedquarticity",
        "semivariance_down": "semivariancedown rsdown rsneg rsminus rsv rsv5",
        "rv_last_hour": "rvlasthour lasthourrv",
        "ret": "ret logret logreturn logreturns return returns",
        "close": "adjclose adjustedclose closeadj close closeprice closelast last price",
        "high": "high highprice",
        "low": "low lowprice",
        "log_range": "logrange",
        "trades": "trades ntrades numtrades numberoftrades tradecount",
    },
    needs={"date": ("date",), "close or rv": (*MEASURES, "ret", "close", "high low", "log_range")},
    layouts=DAILY_LAYOUTS,
)


@dataclass(frozen=True)
class Heading:
    """What a file's columns mean."""

    layout: Layout
    names: Sequence[str]
    positions: Mapping[str, int]
    """By role. A column that the layout filters on has its own name as its role."""

    def name(self, role: str) -> str:
        return self.names[self.positions[role]] if role in self.positions else ""

    def simple_name(self, role: str) -> str:
        return simplified(self.name(role))


def simplified(name: str) -> str:
    """`Adj. Close (USD)` becomes `adjclose`."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    name = re.sub(r"(?<=.)[(\[].*[)\]]$", "", name)
    return re.sub(r"[\W_]", "", name) or "unnamed"


def field_share(names: Sequence[object]) -> float:
    """How many of these are usual names of columns."""
    usual = set(" ".join([*TICKS.names.values(), *DAILY.names.values()]).split())
    return sum(simplified(str(name)) in usual for name in names) / max(len(names), 1)


class ColumnFinder:
    """Gives roles to the columns of one file."""

    def __init__(self, path: str, vocabulary: Vocabulary, options: FileOptions) -> None:
        self._path, self._vocabulary, self._chosen = path, vocabulary, options.columns
        self._format, self._where = options.format, options.where
        self.textual = vocabulary.textual
        self._layouts = [x for x in vocabulary.layouts if options.format in (None, x.name)]
        for role in options.columns:
            if role not in vocabulary.names:
                roles = ", ".join(vocabulary.names)
                raise VolstreamError(f"--column has no role {role!r}; there are {roles}")

    def by_header(self, names: Sequence[str], plain: Layout = PLAIN) -> Heading | None:
        """None unless these names are a header with all that is needed."""
        simple = set(map(simplified, names))
        signed = (x for x in self._layouts if x.signature and simple >= set(x.signature.split()))
        layout = next(signed, PLAIN)
        if layout.unusable:
            raise VolstreamError(f"{self._path} holds {layout.unusable}, not trades or quotes")
        if layout is PLAIN and self._format not in (None, PLAIN.name):
            return None
        return self._heading(plain if layout is PLAIN else layout, names)

    def require(self, names: Sequence[str]) -> Heading:
        if heading := self.by_header(names):
            return heading
        raise self.refusal(names)

    def by_cells(self, rows: Sequence[Sequence[str]]) -> Heading | None:
        """The heading of a file without a header, from its first rows, of which some may be bad."""
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        usual = [row for row in rows if len(row) == width]
        fits = [sum(x.has_row(self._path, row) for row in usual) for x in self._layouts]
        if 2 * max(fits, default=0) >= len(usual) > 0:
            layout = self._layouts[fits.index(max(fits))]
            return self._heading(layout, list(layout.cells))
        if self._chosen and self._format in (None, PLAIN.name):
            return self._heading(PLAIN, numbered(width))
        return None

    def roles_among(self, names: Sequence[str]) -> int:
        return len(self._positions(PLAIN, names))

    def refusal(self, names: Sequence[str]) -> VolstreamError:
        """Why these names will not do."""
        listed = ", ".join(map(quoted, names[:20]))
        absent = [n for n in self._chosen.values() if n != NO_COLUMN and not _find(n, names)]
        lacking = self._vocabulary.lacks(self._positions(PLAIN, names))
        if absent:
            return VolstreamError(f"{self._path} has no column {absent[0]!r}, only {listed}")
        if not lacking or self._format not in (None, PLAIN.name):
            return VolstreamError(f"{self._path} is not in the {self._format} layout: {listed}")
        fix = " ".join(re.sub(r"\b(?!or\b)(\w+)", r"--column \1=NAME", need) for need in lacking)
        return VolstreamError(
            f"{self._path} has no {' or '.join(lacking)} column among {listed}; "
            f"give {fix} (a position from 1 will do for NAME)"
        )

    def _heading(self, layout: Layout, names: Sequence[str]) -> Heading | None:
        positions = self._positions(layout, names)
        unfound = [r for r, n in self._chosen.items() if n != NO_COLUMN and r not in positions]
        if unfound or self._vocabulary.lacks(positions):
            return None
        simple = [simplified(name) for name in names]
        for role, position in positions.items():
            twins = [n + 1 for n, name in enumerate(simple) if name == simple[position]]
            if len(twins) > 1 and role not in self._chosen and names[position]:
                raise VolstreamError(
                    f"{self._path} has {len(twins)} columns named {quoted(names[position])}; "
                    f"pick one by position, such as --column {role}={twins[0]}"
                )
        for column, values in self._where.items():
            if not (places := _find(column, names)):
                listed = ", ".join(map(quoted, names[:20]))
                raise VolstreamError(f"--where: {self._path} has no {column!r}, only {listed}")
            rule = Filter(f"column {column}", partial(_is_among, values), "not_selected")
            positions[rule.column] = places[0]
            layout = replace(layout, filters=(rule, *layout.filters))
        return Heading(layout, names, positions)

    def _positions(self, layout: Layout, names: Sequence[str]) -> dict[str, int]:
        simple = [simplified(name) for name in names]
        found = {role: _find(name, names) for role, name in self._chosen.items()}
        for role, pieces in _PARTS.items():
            whole = set(self._vocabulary.names.get(role, "").split()) - {"day"}
            parts = [simple.index(name) for name in pieces if name in simple]
            if whole and whole.isdisjoint(simple) and len(parts) > 1 and pieces[0] in simple:
                found.setdefault(role, parts)
        positions = {
            f"{role} {n}" if n > 1 else role: place
            for role, places in found.items()
            for n, place in enumerate(places, 1)
        }
        rules = filter(None, (*layout.filters, layout.trades))
        wanted = {rule.column: rule.column for rule in rules} | dict(layout.columns)
        for role, usual in self._vocabulary.names.items():
            wanted[role] = f"{wanted.get(role, '')} {usual}"
        if "price" not in found and found.keys() >= {"bid", "ask"}:
            del wanted["price"]
        for role, usual in wanted.items():
            places = (simple.index(name) for name in usual.split() if name in simple)
            free = next((place for place in places if place not in positions.values()), None)
            if role not in found and free is not None:
                positions[role] = free
        return positions


def numbered(width: int) -> list[str]:
    """Names for columns that have none."""
    return [f"column {n + 1}" for n in range(width)]


def _is_among(values: Sequence[str], cell: str) -> bool:
    """A whole number may have been saved as 4.0."""
    return cell in values or cell.removesuffix(".0") in values


def _find(choice: str, names: Sequence[str]) -> list[int]:
    """The column that a user means, by its name or its position from 1, or several: `h+m+s`."""
    if choice == NO_COLUMN:
        return []
    if choice in names:
        return [names.index(choice)]
    if choice.isdecimal():
        return [int(choice) - 1] if 0 < int(choice) <= len(names) else []
    alike = [n for n, name in enumerate(names) if simplified(name) == simplified(choice)]
    if alike or len(pieces := re.split("[+,]", choice)) == 1:
        return alike[:1]
    parts = [_find(piece, names) for piece in pieces]
    return [part[0] for part in parts] if all(parts) else []
