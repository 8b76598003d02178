"""The symbol of each row."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from volstream.feeds.files.frame import Frame, distinct
from volstream.feeds.files.text import quoted
from volstream.filters.core.errors import VolstreamError

# How a spreadsheet is made to keep 0700 as text.
_GUARDED = re.compile(r'="(.*)"|\'(.+)')
_PADDING = " \0\u200b\ufeff"
_NAMES_LISTED = 5  # so that an error stays one line


class SymbolReader:
    """Names the rows of one file, and leaves out those of other symbols than the one chosen."""

    def __init__(self, chosen: str | None) -> None:
        self._chosen = chosen
        self.seen: dict[str, str] = {}
        """Each symbol by its folded spelling."""
        self._met: set[str] = set()

    def read(self, frame: Frame) -> tuple[list[str], NDArray[np.int32]]:
        """The symbols, and which of them each row has. Some may have no good row."""
        role = next((role for role in ("symbol", "instrument") if role in frame.columns), None)
        if role is None:
            return [self._chosen or ""], np.zeros(len(frame), np.int32)
        names, codes = _texts(frame, role)
        if "suffix" in frame.columns:
            suffixes, suffix_codes = _texts(frame, "suffix")
            pairs, places = np.unique(codes * len(suffixes) + suffix_codes, return_inverse=True)
            codes = places.astype(np.int32)
            parts = (divmod(pair, len(suffixes)) for pair in pairs.tolist())
            names = [f"{names[a]}.{suffixes[b]}".removesuffix(".") for a, b in parts]
        unique = list(dict.fromkeys(names))
        if len(unique) < len(names):
            codes = np.array([unique.index(name) for name in names], np.int32)[codes]
        for code, name in enumerate(unique):
            if not (name and name.isprintable()):
                frame.reject(codes == code, "bad_symbol", role, "is not printable text")
            elif name not in self._met and (rows := (codes == code) & frame.good).any():
                self._met.add(name)
                if (first := self.seen.setdefault(_folded(name), name)) != name:
                    text = f"symbol {quoted(name)} is kept apart from {quoted(first)}"
                    frame.note(int(rows.argmax()), "similar_symbol", text)
        if self._chosen is None:
            return unique, codes
        if role == "instrument" and not self._chosen.isdecimal():
            if len(self.seen) > 1:
                raise VolstreamError(
                    f"{frame.path} has several instruments and no symbols; "
                    f"leave out --symbol, or pick by number from {listed(self.seen.values())}"
                )
        else:
            frame.good &= codes == (unique.index(self._chosen) if self._chosen in unique else -1)
        return [self._chosen], np.zeros(len(frame), np.int32)


def listed(symbols: Iterable[str]) -> str:
    names = sorted(set(symbols))
    more = f" and {len(names) - _NAMES_LISTED:,} more" if len(names) > _NAMES_LISTED else ""
    return ", ".join(names[:_NAMES_LISTED]) + more


def bare_symbol(cell: str) -> str:
    text = unicodedata.normalize("NFC", cell).strip(_PADDING).strip()
    guarded = _GUARDED.fullmatch(text)
    return guarded[1] or guarded[2] or "" if guarded else text


def _folded(name: str) -> str:
    """The same for spellings that are more likely slips than different symbols."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".,;")


def _texts(frame: Frame, role: str) -> tuple[list[str], NDArray[np.int32]]:
    cells, codes = distinct(frame.columns[role])
    texts = []
    for code, cell in enumerate(cells):
        try:
            texts.append(bare_symbol(cell.decode()))
        except UnicodeDecodeError:
            fault = "is not UTF-8; give --encoding, such as cp1252, cp1251 or gbk"
            frame.refuse(codes == code, role, fault)
            texts.append("")
    return texts, codes
