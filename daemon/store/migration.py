"""From format 1, which stored some records by position, to format 2, which names their fields.

Each value is upgraded as it is read, by its shape: a journal or a cluster holds both for a while.
"""

from typing import Any

_LAST_SEEN = ("at", "newest", "live")
_MESSAGE = ("type", "symbol", "time", "payload", "kind")
_SEQUENCER = {"source": ("next", "newest", "last_seen", "holes"), "held": ("deadline", "ticks")}


def upgraded_row(row: dict[str, Any]) -> dict[str, Any]:
    if "heard" not in row:
        return row
    latest = [_named(_MESSAGE, message) for message in row["latest"]]
    return row | {"last_seen": _named(_LAST_SEEN, row["heard"]), "latest": latest}


def upgraded_sequencer_record(kind: str, value: Any) -> Any:
    is_old = kind in _SEQUENCER and isinstance(value, list)
    return _named(_SEQUENCER[kind], value) if is_old else value


def _named(fields: tuple[str, ...], values: list[Any]) -> dict[str, Any]:
    return dict(zip(fields, values, strict=True))
