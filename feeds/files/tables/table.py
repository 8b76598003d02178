"""What every kind of table offers."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Protocol

from volstream.feeds.files.columns import Heading
from volstream.feeds.files.frame import Frame


class Table(Protocol):
    heading: Heading
    likely_decimal: Literal["point"] | None
    """The decimal mark to assume when no number shows it."""

    def preview(self) -> Iterator[Frame]:
        """Small frames from the start, as often as needed."""

    def read(self, chunk_size: int, types: Mapping[str, Any]) -> Iterator[Frame]:
        """All rows, once. `types` are Arrow types by role, for cells that parse as such."""
