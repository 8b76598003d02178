"""Members' blocks that wait for the basket's. They are summed as they come, in any order."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from volstream.filters.core.base import Snapshot
from volstream.filters.core.state import Stateful

# Returns are summed as whole numbers of this, since a sum of floats would depend on their order.
RETURN_UNIT = 2.0**-40


class Key(NamedTuple):
    end: int
    next_end: int
    seconds: int
    joins: bool  # they are their members' first


class Group(msgspec.Struct, gc=False):
    """Blocks with the same key. A set of members has a bit for each."""

    ret: int = 0
    gap: int = 0
    is_new: bool = False
    members: int = 0
    priceless: int = 0
    stalled: int = 0

    def dumped(self) -> list[str]:
        """As text, for numbers of any size."""
        return [hex(value) for value in msgspec.structs.astuple(self)]

    @classmethod
    def loaded(cls, stored: list[str]) -> "Group":
        ret, gap, is_new, *sets = (int(value, 16) for value in stored)
        return cls(ret, gap, bool(is_new), *sets)


class Groups(dict[tuple[int, int, int, bool], Group], Stateful):
    """By the fields of a `Key`."""

    def __init__(self) -> None:
        self._order: list[Key] = []

    def __missing__(self, key: tuple[int, int, int, bool]) -> Group:
        heapq.heappush(self._order, Key(*key))
        return self.setdefault(key, Group())

    @property
    def first_end(self) -> int:
        return self._order[0].end

    def take_through(self, end: int) -> Iterator[tuple[Key, Group]]:
        while self._order and self._order[0].end <= end:
            yield (key := heapq.heappop(self._order)), self.pop(key)

    def keep_only(self, members: int) -> None:
        """A group goes with its last member. Until then it keeps the others' returns too."""
        for key, group in list(self.items()):
            group.members &= members
            group.priceless &= members
            group.stalled &= members
            if not group.members:
                del self[key]
        self._order = sorted(map(Key._make, self))

    def _dump(self) -> Snapshot:
        return {"groups": [[list(key), group.dumped()] for key, group in sorted(self.items())]}

    def _load(self, fields: Snapshot) -> None:
        self._order = [Key(*key) for key, _ in fields["groups"]]
        self.update((Key(*key), Group.loaded(group)) for key, group in fields["groups"])
