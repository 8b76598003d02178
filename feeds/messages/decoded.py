"""What a message comes to: ticks, its number, and what was refused."""

import reprlib
from collections import Counter
from typing import Literal, TypeAlias, get_args

import msgspec

from volstream.filters.inputs.ticks import Ticks

Reason: TypeAlias = Literal[
    "too_large",
    "too_deep",
    "malformed",
    "unrecognised",
    "vendor_error",
    "bad_symbol",
    "absurd_time",
    "bad_price",
    "bad_size",
    "bad_spread",
    "sale_condition",
]
REASONS: tuple[Reason, ...] = get_args(Reason)


class Refusal(msgspec.Struct, frozen=True):
    """`count` ticks refused for one reason, or 1 for a whole message. `text` is one short line."""

    reason: Reason
    count: int
    text: str
    by_symbol: dict[str, int] = {}  # those of them whose symbol is known, the first one's first


class Decoded(msgspec.Struct, frozen=True):
    """`source` and `seq` are both set or both None. The rows of `ticks` may be read-only."""

    ticks: Ticks
    source: str | None = None
    seq: int | None = None
    receipt: bool = False  # the publisher waits to hear that the message is stored
    refused: tuple[Refusal, ...] = ()


class RefusedError(Exception):
    """Refuses a tick or a message. The values fill each `{}` of the text, when it is shown."""

    def __init__(self, reason: Reason, text: str, *values: object) -> None:
        self.reason, self._text, self._values = reason, text, values

    def refusal(self, symbols: list[str | None]) -> Refusal:
        """Of one tick for each of these symbols. None stands for an unknown one."""
        text = self._text.format(*map(_shown, self._values))
        return Refusal(self.reason, len(symbols), text, dict(Counter(filter(None, symbols))))


_REPR = reprlib.Repr()
_REPR.maxlevel, _REPR.maxdict, _REPR.maxlist, _REPR.maxstring = 2, 8, 8, 100


def _shown(value: object) -> str:
    """A sender's value made fit for a log: short, and with control characters escaped."""
    text = _REPR.repr(value)
    return text if len(text) <= 240 else text[:237] + "..."
