"""The words of a calendar: its columns, and an event's name, impact, currency and symbols."""

import re
import unicodedata

from volstream.feeds.files.columns import Vocabulary
from volstream.feeds.files.text import quoted
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import LONGEST_NAME, Impact

EVENTS = Vocabulary(
    names={
        "time": "datetimeutc timestamputc utcdatetime datetime timestamp time timeutc utctime "
        "gmttime timegmt timeet eventtime releasetime releasedatetime starttime start dtstart when",
        "date": "date dateutc eventdate releasedate startdate earningsdate reportdate day",
        "timezone": "timezone tz",
        "name": "name event eventname title eventtitle summary subject release indicator "
        "description",
        "currency": "currency ccy cur currencycode country countrycode",
        "impact": "impact importance imp impactlevel volatility",
        "symbol": "symbol symbols ticker tickers sym instrument instruments ric",
    },
    needs={"time": ("time", "date"), "name": ("name",)},
    layouts=(),
    textual=True,
)
NOT_UTF8 = "is not UTF-8; give --encoding NAME, such as cp1252, cp1251 or gbk"

# Also those that turn the text around them, and halves of a character.
_CONTROL = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
)
_SPELLINGS: dict[Impact | None, str] = {
    "high": "high h hi 3 red major ***",
    "medium": "medium m med mid moderate 2 orange ora **",
    "low": "low l lo 1 yellow yel minor *",
    None: "holiday noneconomic none gray grey gra",
}
_IMPACTS = {word: impact for impact, words in _SPELLINGS.items() for word in words.split()}
_FILLER = re.compile(r"impact|volatility|importance|expected|folder|\.0$|(?<=[a-z])[-_]|\s")


def plain_text(role: str, cell: str) -> str:
    """With single spaces, and none at its ends."""
    if _CONTROL.search(cell):
        raise VolstreamError(f"{role} {quoted(cell)} has a control character")
    text = " ".join(cell.split()).strip(" \u200b\ufeff")
    if len(text) > LONGEST_NAME:
        raise VolstreamError(f"{role} {quoted(text)} has over {LONGEST_NAME} characters")
    return text


def name_of(cell: str) -> str:
    if not (name := plain_text("name", cell)):
        raise VolstreamError("name is missing")
    return name


def impact_of(cell: str) -> Impact | None:
    """None for a holiday, or another entry that is no release."""
    word = _FILLER.sub("", cell.strip().casefold()) if cell.strip() else "high"
    if word not in _IMPACTS:
        raise VolstreamError(f"impact {quoted(cell)} is not high, medium or low")
    return _IMPACTS[word]


def currency_of(cell: str) -> str:
    """ForexFactory writes "All" for a meeting such as OPEC's. "ALL" is Albania's lek."""
    text = plain_text("currency", cell)
    code = unicodedata.normalize("NFKC", text).rstrip(".")
    return "" if code == "All" else code.upper() if len(code) <= 3 else text


def symbols_of(cell: str) -> list[str]:
    """One empty name stands for all symbols."""
    if listed := re.fullmatch(r"\[('.*'|[\d, ]*)\]", cell):  # a list in JSON or Arrow
        cell = listed[1].replace("'", "")
    symbols = [name for part in re.split("[,;]", cell) if (name := plain_text("symbol", part))]
    if cell and not symbols:
        raise VolstreamError(f"symbol {quoted(cell)} names none")
    return symbols or [""]
