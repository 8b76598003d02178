"""Files that share no symbol, and so need no merging where each symbol stands alone."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from volstream.feeds.files.streams.stream import Batch, Stream


class Apart(NamedTuple):
    """Leave to put symbols out of order with each other."""

    max_symbols: float
    """With more than these, it matters which come first, and all files are merged."""
    side_by_side: int
    """How many groups of files take turns."""


def groups_of(
    streams: Sequence[Stream], max_symbols: float, on_file: Callable[[], None]
) -> list[list[Stream]]:
    """The smallest groups such that no symbol is in two. Each keeps the order given."""
    # Where all begin with the same symbol, as a file for each day does, none need be read twice.
    openings = [set(ticks.symbols) for s in streams for ticks in itertools.islice(s.preview(), 1)]
    if not openings or set.intersection(*openings):
        return [list(streams)]
    groups: list[tuple[set[str], list[int]]] = []
    for number, stream in enumerate(streams):
        on_file()
        if (symbols := stream.all_symbols()) is None:
            return [list(streams)]
        members = [number]
        for group in [group for group in groups if not symbols.isdisjoint(group[0])]:
            groups.remove(group)
            symbols, members = symbols | group[0], members + group[1]
        groups.append((symbols, sorted(members)))
    if sum(len(symbols) for symbols, _ in groups) > max_symbols:
        return [list(streams)]
    return [[streams[n] for n in members] for members in sorted(group[1] for group in groups)]


def in_turns(groups: Iterable[Iterator[Batch]], side_by_side: int) -> Iterator[Batch]:
    """A batch from each of a few. When one ends, the next takes its place."""
    later = iter(groups)
    active = deque(itertools.islice(later, side_by_side))
    while active:
        if (batch := next(active[0], None)) is None:
            active.popleft()
            active.extendleft(itertools.islice(later, 1))
        else:
            active.rotate(-1)
            yield batch
