"""Numbers with either decimal mark, thousands marks, and a currency or a percent sign."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa

from volstream.feeds.files.frame import Frame, distinct_texts, each_distinct, has_byte, to_numpy
from volstream.feeds.files.sources import PREVIEW
from volstream.feeds.files.tables.table import Table
from volstream.filters.core.base import Floats
from volstream.filters.core.errors import VolstreamError

DecimalMark: TypeAlias = Literal["point", "comma"]

# A cell that says that there is no value is NaN; one that cannot be read is infinite.
UNREADABLE = math.inf
_MISSING = frozenset(["", "-", ".", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n"])
_NEGATIVE = re.compile(r"\((.+)\)|(.*\d%?)-")  # as accountants write them
_SURE_POINT = re.compile(rb"\d\.(?!\d{3}\b)\d|\b(0|\d{4,})\.\d")  # which cannot mark thousands
_UNIT = r"(?:[$€£¥₹₩]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|HKD|INR|USDT|shares)"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands} '\u2019]"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    return re.compile(
        rf"(?P<sign>[-+]?)(?:{_UNIT} ?)?(?=[{decimal}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d+)?"
        rf" ?(?:(?P<percent>%)|{_UNIT})?"
    )


_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {
    "point": _pattern(".", ","),
    "comma": _pattern(",", "."),
}


def parse_number(text: str, mark: DecimalMark) -> float:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    match = _PATTERNS[mark].fullmatch(text)
    if match is None:
        return math.nan if text.lower() in _MISSING else UNREADABLE
    whole = re.sub(r"\D", "", match["whole"])
    value = float(f"{match['sign']}0{whole}.{match['fraction'] or 0}{match['exponent'] or ''}")
    return value / 100 if match["percent"] else value


def read_numbers(frame: Frame, role: str, mark: DecimalMark) -> Floats:
    """All NaN if the frame has no such column. The result may be read-only."""
    if (column := frame.columns.get(role)) is None:
        return np.full(len(frame), math.nan)
    if column.type == pa.float64():
        return to_numpy(column, np.float64, math.nan)
    if column.type == pa.int64() or mark == "point":
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return to_numpy(column.cast(pa.float64(), safe=False), np.float64, math.nan)
    return each_distinct(column, partial(parse_number, mark=mark), np.float64)


def find_decimal_mark(table: Table, roles: Iterable[str]) -> DecimalMark:
    """Reads on until a number shows the mark. Refuses a file whose numbers could have either."""
    refusal: VolstreamError | None = None
    likely = table.likely_decimal
    for frame in table.read(PREVIEW):
        votes: Counter[DecimalMark] = Counter()
        for role in roles:
            if (column := frame.columns.get(role)) is None or column.type != pa.binary():
                continue
            if likely and not has_byte(column, b","):
                votes[likely] += any(map(_SURE_POINT.search, filter(None, column.to_pylist())))
                continue
            cells, codes = distinct_texts(column)
            for code, cell in enumerate(cells):
                point, comma = (parse_number(cell, mark) for mark in _PATTERNS)
                if math.isfinite(point) != math.isfinite(comma):
                    votes["point" if math.isfinite(point) else "comma"] += 1
                elif math.isfinite(point) and point != comma and ("," in cell or not likely):
                    fault = f"may be {point:g} or {comma:g}; give --decimal point or comma"
                    refusal = refusal or frame.refusal(int(np.argmax(codes == code)), role, fault)
        if votes["point"] != votes["comma"]:
            return votes.most_common(1)[0][0]
        if likely and len(frame) and not refusal:
            return likely
    if refusal:
        raise refusal
    return "point"
