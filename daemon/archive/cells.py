"""What counts as one plain value when a message is flattened."""

from typing import Any

# A column for each place in such a list would say nothing, and their number would have no bound.
_NAME_LISTS = frozenset({"events", "causes"})


def is_names(path: str) -> bool:
    """`path` ends in a dot, as in `horizons.30m.events.`."""
    return path[:-1].rpartition(".")[2] in _NAME_LISTS


def joined(names: Any) -> str | None:
    return None if names is None else "; ".join(names)
