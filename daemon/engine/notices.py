"""What the engine has to tell a person."""

from typing import Literal, NamedTuple


class Notice(NamedTuple):
    code: Literal["calendar", "history_unused", "history_stale", "history_refused"]
    symbol: str
    text: str
