"""What the reader of a calendar reports beside its events."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from volstream.filters.core.errors import VolstreamError

# Why a well-formed row is left out.
UNTIMED, HOLIDAY = "without a time of day", "marked as holiday or non-economic"
CANCELLED, REPLACED, NOT_SELECTED = "cancelled", "replaced by a later version", "not selected"


@dataclass
class Notes:
    path: str
    left_out: Counter[str] = field(default_factory=Counter)
    assumed: set[str] = field(default_factory=set)

    def notices(self) -> Iterator[str]:
        yield from (f"{self.path}: {text}" for text in sorted(self.assumed))
        if counts := [f"{count:,} {reason}" for reason, count in self.left_out.items() if count]:
            yield f"{self.path}: left out {', '.join(counts)}"

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Gives a fault the file's name and this place in it, such as "line 3"."""
        try:
            yield
        except (ValueError, OverflowError) as error:
            raise VolstreamError(f"{self.path}, {place}: {error}") from None
