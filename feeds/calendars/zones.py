"""Time zones, and the offset of a wall-clock time from UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from volstream.filters.core.base import Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
# Clocks change on the quarter hour.
_STEP_SECONDS = 900
# A zone's name at the end of a stamp: a place, or an abbreviation.
ZONE_NAME = r"[A-Z][A-Za-z]+(?:/[\w+-]+)+|[A-Z]{1,4}T"
# Where each abbreviation is used. CST, IST and their like name several zones, so are not here.
_PLACES = {
    "America/New_York": ("EST", "EDT", "ET"),
    "America/Chicago": ("CDT", "CT"),
    "America/Denver": ("MST", "MDT"),
    "America/Los_Angeles": ("PST", "PDT", "PT"),
    "Europe/London": ("BST",),
    "Europe/Paris": ("CET", "CEST"),
    "Europe/Athens": ("EET", "EEST"),
    "Asia/Hong_Kong": ("HKT",),
    "Asia/Seoul": ("KST",),
    "Asia/Tokyo": ("JST",),
    "Australia/Sydney": ("AEST", "AEDT"),
}


def parse_offset(text: str) -> int | None:
    """Seconds east of UTC, from `Z`, `UTC`, `+05:30`, `GMT+0300` and the like."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0
    if match := _OFFSET.fullmatch(text):
        return int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    return None


def parse_zone(name: str, what: str = "--timezone") -> tzinfo:
    if (offset := parse_offset(name)) is not None:
        return timezone(timedelta(seconds=offset))
    # "EST" is a zone without summer time, which is seldom what is meant.
    if "/" in name:
        try:
            return ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            pass
    raise VolstreamError(
        f"unknown {what} {name!r}; give a place such as America/New_York, UTC, or -05:00"
    )


def zone_in_name(column_name: str) -> tzinfo | None:
    """The zone that a header such as `Gmt time` or `Time (UTC+2)` names."""
    found = re.search(r"(?<![a-z])(?:utc|gmt)(?: ?[-+][\d:]+)?", column_name, re.IGNORECASE)
    offset = parse_offset(found[0]) if found else None
    return None if offset is None else timezone(timedelta(seconds=offset))


def name_in_stamp(stamp: str) -> str:
    """The zone's name in which a stamp ends, if any."""
    return found[1] if (found := re.search(rf"\b({ZONE_NAME})\]?$", stamp)) else ""


def named_offsets(
    wall_times: Ints, names: NDArray[np.str_], given: tzinfo | None, unknown: int
) -> Ints:
    """The offset in ns of each stamp that ends in a zone's name. `given` is the user's zone."""
    offsets = np.full(len(names), unknown)
    steps = wall_times // (_STEP_SECONDS * NANOSECONDS)
    for name in filter(None, np.unique(names).tolist()):
        rows = np.flatnonzero(names == name)
        distinct, codes = np.unique(steps[rows], return_inverse=True)
        found = [_named_offset(name, step * _STEP_SECONDS, given) for step in distinct.tolist()]
        offsets[rows] = np.array(
            [unknown if x is None else int(x.total_seconds()) * NANOSECONDS for x in found]
        )[codes]
    return offsets


def _named_offset(name: str, wall_second: int, given: tzinfo | None) -> timedelta | None:
    """None unless it is certain: EST in July may mean New York's clocks or UTC-5."""
    wall = datetime.fromtimestamp(wall_second, UTC)
    places: list[tzinfo] = [ZoneInfo(place) for place, used in _PLACES.items() if name in used]
    if "/" in name or (places and len(name) == 2):
        place = places[0] if places else parse_zone(name, "zone")
        first, second = (wall.replace(tzinfo=place, fold=fold).utcoffset() for fold in (0, 1))
        if first != second:
            raise VolstreamError(
                f"{wall:%Y-%m-%d %H:%M} {name} is skipped or repeated by a clock change; "
                "export the stamps in UTC"
            )
        return first
    clocks = (wall.replace(tzinfo=z, fold=f) for z in (given, *places) if z for f in (0, 1))
    return next((clock.utcoffset() for clock in clocks if clock.tzname() == name), None)


def wall_times_of(times: Ints, zone: tzinfo) -> Ints:
    """What the zone's clocks showed. The second pass corrects the first near a clock change."""
    return times + utc_offsets(times + utc_offsets(times, zone)[0], zone)[0]


def utc_offsets(wall_times: Ints, zone: tzinfo) -> tuple[Ints, NDArray[np.bool_]]:
    """Each wall-clock time's offset in ns, and whether a clock change skips or repeats it."""
    steps, codes = np.unique(wall_times // (_STEP_SECONDS * NANOSECONDS), return_inverse=True)
    offsets = np.zeros((2, len(steps)), np.int64)
    for index, step in enumerate(steps.tolist()):
        wall = datetime.fromtimestamp(step * _STEP_SECONDS, UTC)
        for fold in (0, 1):
            offset = wall.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta()
            offsets[fold, index] = int(offset.total_seconds()) * NANOSECONDS
    return offsets[0][codes], (offsets[0] != offsets[1])[codes]
