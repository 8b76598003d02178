"""What every kind of table offers."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Protocol, TypeAlias

from volstream.feeds.files.columns import Heading
from volstream.feeds.files.frame import Frame

# Arrow types by role, for the cells that parse as such. A table is free to give text instead.
Types: TypeAlias = Mapping[str, Any]
AS_TEXT: Types = {}


class Table(Protocol):
    heading: Heading
    likely_decimal: Literal["point"] | None
    """The decimal mark to assume when no number shows it."""

    def preview(self, types: Types = AS_TEXT) -> Iterator[Frame]:
        """Small frames from the start, as often as needed."""

    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        """All rows, once."""
