"""What every estimator shares: array types, settings, results and the grid."""

import math
from functools import lru_cache, wraps
from typing import Annotated, Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from volstream.filters.core.allowed import checked
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.field_docs import Documented

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]

# String keys; values are numpy arrays, JSON scalars, or lists and dicts of those.
Snapshot: TypeAlias = dict[str, Any]

DAY_SECONDS = 86_400

Count: TypeAlias = Annotated[int, msgspec.Meta(gt=0)]
Positive: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=1e300)]
NonNegative: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e300)]
Share: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=1)]


class Section(
    msgspec.Struct, Documented, frozen=True, forbid_unknown_fields=True, repr_omit_defaults=True
):
    """A group of settings. The string under each field is its entry in the manual."""

    # Fields that give stored state its shape or meaning: changing one invalidates that state.
    STATE_DEPENDS_ON: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        """msgspec checks annotations only when it decodes; this checks them in a call too."""
        defaults = dict(
            zip(self.__struct_fields__[::-1], self.__struct_defaults__[::-1], strict=False)
        )
        for field in self.__struct_fields__:
            value, default = getattr(self, field), defaults.get(field, msgspec.NODEFAULT)
            # Defaults are passed over, so that building them at import costs nothing.
            if value is not default:
                msgspec.structs.force_setattr(self, field, checked(type(self), field, value))

    def __init_subclass__(cls) -> None:
        """A section's own `__post_init__` relates its fields. It runs once each is valid."""
        super().__init_subclass__()
        if own := vars(cls).get("__post_init__"):

            @wraps(own)
            def both(self: Section) -> None:
                Section.__post_init__(self)
                try:
                    own(self)
                except ValueError as error:
                    raise VolstreamError(str(error)) from None

            cls.__post_init__ = both  # type: ignore[method-assign]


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
    return f"{np.datetime64(int(second), 's')}Z"
