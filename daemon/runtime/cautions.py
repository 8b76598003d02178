"""What will go wrong unless somebody acts. Each is logged daily, and shown on the dashboard."""

import asyncio
import datetime as dt
import logging
from collections.abc import Iterator
from typing import NoReturn

from volstream.daemon.baskets.settings import as_symbols
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.runtime.context import Context
from volstream.daemon.settings.load import Settings
from volstream.feeds.calendars.closed_days import holidays_known_through
from volstream.filters.core.base import DAY_SECONDS, iso_time

log = logging.getLogger("volstream")

_LOOK_SECONDS = 1.0
_HOLIDAY_NOTICE = 60 * DAY_SECONDS  # exchanges publish a year's holidays in the autumn before
_NEARLY_FULL = 0.9  # as in the rule VolstreamSymbolLimit


def holiday_ends(settings: Settings) -> dict[str, int]:
    """For the calendars whose holidays run out, the epoch second at which they do."""
    ends: dict[str, int] = {}
    for own in (settings, as_symbols(settings)):
        for _, calendar, _ in Profiles(own).by_patterns.values():
            if last := holidays_known_through(calendar):
                end = int(dt.datetime.fromisoformat(f"{last}T00:00Z").timestamp()) + DAY_SECONDS
                ends[calendar.name] = min(end, ends.get(calendar.name, end))
    return ends


async def keep_cautioning(context: Context) -> NoReturn:
    telemetry, clock = context.telemetry, context.clock
    said: dict[str, float] = {}
    while True:
        telemetry.cautions = dict(_cautions(context))
        if "clock" in said and "clock" not in telemetry.cautions:
            log.info("the system's clock is believed again")
        now = clock.monotonic()
        said = {
            k: at for k, at in said.items() if k in telemetry.cautions and now < at + DAY_SECONDS
        }
        for key, text in telemetry.cautions.items():
            if key not in said:
                said[key] = now
                log.warning("%s", text)
        await asyncio.sleep(_LOOK_SECONDS)


def _cautions(context: Context) -> Iterator[tuple[str, str]]:
    telemetry, now = context.telemetry, context.clock.time()
    if error := context.clock.error_seconds():
        text = "the system's clock has jumped by {:+,.0f} s; the daemon keeps its own time until "
        yield "clock", text.format(error) + "ticks bear that out, or the clock is put right"
    for name, end in telemetry.calendars.items():
        if now > end.notice_from:
            ending = f"ends at {iso_time(end.last_event)}" if end.last_event else "is empty"
            cure = "forecasts will miss later events until --events has them"
            yield f"events {name}", f"the calendar {name} {ending}; {cure}"
    for name, second in telemetry.holiday_ends.items():
        if now > second - _HOLIDAY_NOTICE:
            ending = f"the holidays of {name} are unknown from {iso_time(second)[:10]}"
            yield f"holidays {name}", f"{ending}; give them in the setting closed_days, and reload"
    if (used := telemetry.symbol_limit_used()) >= _NEARLY_FULL:
        text = f"{used:.0%} of max_symbols = {context.settings.max_symbols:,} is taken"
        yield "symbols", f"{text}; forget the symbols that have ended, or raise it"
