"""What every estimator shares: array types, settings, results and the grid."""

import datetime as dt
import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Records: TypeAlias = NDArray[Any]

# String keys; values are numpy arrays, JSON scalars, or lists and dicts of those.
Snapshot: TypeAlias = dict[str, Any]

Count: TypeAlias = Annotated[int, msgspec.Meta(gt=0)]
Positive: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=1e300)]
NonNegative: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e300)]
Share: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=1)]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True, repr_omit_defaults=True):
    """A group of settings. The string under each field is its entry in the manual."""

    # Fields that give stored state its shape or meaning: changing one invalidates that state.
    STATE_DEPENDS_ON: ClassVar[tuple[str, ...]] = ()


class Result(msgspec.Struct, frozen=True):
    """What an estimator returns, and the daemon publishes. What is not known is None."""


AnyResult = TypeVar("AnyResult", bound=Result)


def failed(kind: type[AnyResult], **known: Any) -> AnyResult:
    """What stands in for a model's result after a fault."""
    standing = {"status": "failed", "reason": "a fault at this block; the log has the cause"}
    return kind(**dict.fromkeys(kind.__struct_fields__) | standing | known)


class Grid(NamedTuple):
    """How a symbol's time is divided. The defaults are New York's."""

    block_seconds: int = 100
    blocks_per_session: int = 234
    sessions_per_year: float = 252.0


class Estimator:
    """Shows itself by the settings that differ from their defaults."""

    _settings: Section

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._settings!r})"


def annualized(variance: float, sessions_per_year: float) -> float:
    """A variance per session as a volatility in percent a year."""
    return 100 * math.sqrt(variance * sessions_per_year)


@lru_cache(maxsize=4096)
def iso_time(second: int) -> str:
    """An epoch second as results show it."""
    return dt.datetime.fromtimestamp(second, dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
