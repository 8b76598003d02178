"""Time zones, and the offset of a wall-clock time from UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from volstream.feeds.files.frame import Mask
from volstream.filters.base import Ints
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import NANOSECONDS

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
# Clocks change on the quarter hour.
_STEP_SECONDS = 900


def parse_offset(text: str) -> int | None:
    """Seconds east of UTC, from `Z`, `UTC`, `+05:30`, `GMT+0300` and the like."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0
    if match := _OFFSET.fullmatch(text):
        return int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    return None


def parse_zone(name: str) -> tzinfo:
    if (offset := parse_offset(name)) is not None:
        return timezone(timedelta(seconds=offset))
    # "EST" is a zone without summer time, which is seldom what is meant.
    if "/" in name:
        try:
            return ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            pass
    raise VolstreamError(
        f"unknown --timezone {name!r}; give a place such as America/New_York, UTC, or -05:00"
    )


def zone_in_name(column_name: str) -> tzinfo | None:
    """The zone that a header such as `Gmt time` or `Time (UTC+2)` names."""
    found = re.search(r"(?<![a-z])(?:utc|gmt)(?: ?[-+][\d:]+)?", column_name, re.IGNORECASE)
    offset = parse_offset(found[0]) if found else None
    return None if offset is None else timezone(timedelta(seconds=offset))


def utc_offsets(wall_times: Ints, zone: tzinfo) -> tuple[Ints, Mask]:
    """Each wall-clock time's offset in ns, and whether a clock change skips or repeats it."""
    steps, codes = np.unique(wall_times // (_STEP_SECONDS * NANOSECONDS), return_inverse=True)
    offsets = np.zeros((2, len(steps)), np.int64)
    for index, step in enumerate(steps.tolist()):
        wall = datetime.fromtimestamp(step * _STEP_SECONDS, UTC)
        for fold in (0, 1):
            offset = wall.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta()
            offsets[fold, index] = int(offset.total_seconds()) * NANOSECONDS
    return offsets[0][codes], (offsets[0] != offsets[1])[codes]
