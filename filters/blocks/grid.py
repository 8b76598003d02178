"""A session cut into blocks, which all the symbols on a calendar share."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from volstream.filters.core.base import Ints
from volstream.filters.inputs.sessions import Session


@lru_cache(maxsize=64)
def block_bounds(session: Session, seconds: int) -> Ints:
    """Each block's start and end, in epoch seconds. They are anchored at each opening."""
    parts = []
    for opening, close in session.spans:
        starts = np.arange(opening, close, seconds)
        parts.append(np.column_stack([starts, np.minimum(starts + seconds, close)]))
    return np.concatenate(parts)


@dataclass(eq=False)
class SessionGrid:
    """It is compared by identity, which is quick. `session_grid` makes each once."""

    session: Session
    following: Session
    seconds: int  # of a whole block

    @cached_property
    def bounds(self) -> list[list[int]]:
        bounds: list[list[int]] = block_bounds(self.session, self.seconds).tolist()
        return bounds


session_grid = lru_cache(maxsize=256)(SessionGrid)
