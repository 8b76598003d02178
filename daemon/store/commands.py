"""What an operator may ask of a running daemon, and its answer."""

from typing import Any, Literal, TypeAlias, get_args

import msgspec

Action: TypeAlias = Literal["exclude", "forget", "reload"]
ACTIONS: tuple[Action, ...] = get_args(Action)


class Command(msgspec.Struct, frozen=True, omit_defaults=True):
    action: Action
    id: str = ""
    symbols: tuple[str, ...] = ()
    erase: bool = False  # `forget` deletes the archive too
    date: str = ""  # that `exclude` takes out
    corrected: dict[str, float] = {}  # to put in its place, as `Revisions` keeps a day
    measured_with: dict[str, Any] = {}  # the settings by which that was made from ticks


class Answer(msgspec.Struct):
    done: dict[str, str] = {}  # a sentence for each symbol, or for each daemon that has reloaded
    error: str | None = None
