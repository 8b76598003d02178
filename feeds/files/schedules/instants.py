"""From what a clock shows to an event's epoch second."""

from datetime import UTC, datetime, tzinfo

from dateutil.tz import datetime_ambiguous, datetime_exists

from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS


def epoch_second(wall: datetime, zone: tzinfo | None) -> int:
    """`wall` is without a zone."""
    if not EARLIEST_TIME <= wall.replace(tzinfo=UTC).timestamp() * NANOSECONDS < LATEST_TIME:
        raise VolstreamError(f"time {wall} is not from 1980 to 2100")
    if zone is None:
        raise VolstreamError(
            f"time {wall} has no zone; give --timezone ZONE, such as America/New_York or UTC"
        )
    moment = wall.replace(tzinfo=zone)
    if not datetime_exists(moment) or datetime_ambiguous(moment):
        raise VolstreamError(
            f"time {wall} is skipped or repeated by a clock change; write it in UTC"
        )
    return int(moment.timestamp())
