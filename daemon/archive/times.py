"""The bounds of a query, as people type them."""

import re
from datetime import UTC, date, datetime, time

from volstream.filters.core.errors import VolstreamError

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# In a query string an unescaped `+` arrives as a space.
_LOST_PLUS = re.compile(r"(T[\d:.]+) (\d\d:?\d\d)$")


def parse_bound(text: str, name: str, *, is_end: bool) -> int:
    """Epoch seconds of an ISO 8601 time, UTC unless it says otherwise. A date is a whole day."""
    try:
        if _DATE.fullmatch(text):
            moment = datetime.combine(date.fromisoformat(text), time.max if is_end else time.min)
        elif _DATE.match(text):
            moment = datetime.fromisoformat(_LOST_PLUS.sub(r"\1+\2", text))
        else:
            raise ValueError(text)
        return int(moment.replace(tzinfo=moment.tzinfo or UTC, microsecond=0).timestamp())
    except ValueError:
        raise VolstreamError(
            f"{name} must be a date or time like 2024-03-08 or 2024-03-08T14:30:00Z, "
            f"not {text[:40]!r}"
        ) from None


def parse_span(
    first: str | None, last: str | None, prefix: str = ""
) -> tuple[int | None, int | None]:
    """Both bounds, where given. Errors call them `from` and `to`, after the prefix."""
    start = None if first is None else parse_bound(first, f"{prefix}from", is_end=False)
    end = None if last is None else parse_bound(last, f"{prefix}to", is_end=True)
    if start is not None and end is not None and start > end:
        raise VolstreamError(f"{prefix}from is later than {prefix}to")
    return start, end
