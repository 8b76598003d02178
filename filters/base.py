"""What every estimator shares: array types, settings, results and snapshots."""

import datetime as dt
import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Protocol, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Records: TypeAlias = NDArray[Any]

# String keys; values are numpy arrays, JSON scalars, or lists and dicts of those.
Snapshot: TypeAlias = dict[str, Any]

Count: TypeAlias = Annotated[int, msgspec.Meta(gt=0)]
Positive: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=1e300)]
NonNegative: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e300)]
Share: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=1)]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A group of settings. The string under each field is its entry in the manual."""

    # Fields that give stored state its shape or meaning: changing one invalidates that state.
    STATE_DEPENDS_ON: ClassVar[tuple[str, ...]] = ()


class Result(msgspec.Struct, frozen=True):
    """What an estimator returns, and the daemon publishes. What is not known is None."""


class Stateful(Protocol):
    """An estimator that can be stored and carried on with identical results."""

    def snapshot(self) -> Snapshot:
        """A copy of everything learned so far."""

    def restore(self, snapshot: Snapshot) -> None:
        """Carry on from a snapshot taken under the same settings. Copies what it keeps."""


def annualized(variance: float, sessions_per_year: float) -> float:
    """A variance per session as a volatility in percent a year."""
    return 100 * math.sqrt(variance * sessions_per_year)


@lru_cache(maxsize=4096)
def iso_time(second: int) -> str:
    """An epoch second as results show it."""
    return dt.datetime.fromtimestamp(second, dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
