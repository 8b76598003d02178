"""What the engine has to tell a person."""

from typing import Literal, NamedTuple, TypeAlias

NoticeCode: TypeAlias = Literal[
    "basket_incomplete",
    "calendar",
    "history_unused",
    "history_stale",
    "history_refused",
    "history_replaced",
    "model_cold",
    "price_stalled",
    "session_implausible",
]


class Notice(NamedTuple):
    code: NoticeCode
    symbol: str
    text: str
