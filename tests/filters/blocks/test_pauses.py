import numpy as np
import pytest

from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.ticks import DAY, OPEN, SESSION, random_walk
from volstream.daemon.store.packing import pack, unpack
from volstream.feeds.calendars import get_calendar
from volstream.filters import blocks_of
from volstream.filters.blocks.pauses import DailyPauses

HOURS = get_calendar("14:30-21:00 UTC")
LUNCH, FRIDAY_LUNCH, OUTAGE = (9000, 12_600), (7200, 14_400), (16_000, 20_000)


def completeness(silences):
    """Of weekday sessions from a Monday on, each silent over its spans of seconds."""
    rng, days = np.random.default_rng(1), []
    for number, spans in enumerate(silences):
        seconds = np.sort(rng.uniform(0, SESSION, 2000))
        for start, end in spans:
            seconds = seconds[(seconds < start) | (seconds >= end)]
        days.append(seconds + DAY * (number // 5 * 7 + number % 5))
    blocks = blocks_of(random_walk(np.concatenate(days)), HOURS)["A"]
    return [block.complete for block in blocks if block.last]


def test_lunch_is_excused_from_the_fourth_session_and_an_outage_is_not():
    silences = [[LUNCH]] * 5 + [[LUNCH, OUTAGE], [LUNCH], [], [LUNCH]]
    assert completeness(silences) == [False] * 3 + [True, True, False, True, True, True]


def test_a_longer_lunch_on_fridays_is_learned_too():
    complete = completeness(([[LUNCH]] * 4 + [[FRIDAY_LUNCH]]) * 4)
    assert [number for number, whole in enumerate(complete) if not whole] == [0, 1, 2, 4, 9, 14]


@pytest.mark.parametrize(
    "silences",
    [[[(start, start + 3600)] for start in range(1000, 19_000, 3000)], [[(3600, SESSION)]] * 6],
    ids=["at another time each day", "for most of the day"],
)
def test_outages_are_no_pause(silences):
    assert completeness(silences) == [False] * 6


def test_a_learned_pause_is_foretold():
    pauses = DailyPauses()
    for day in range(4, 8):
        pauses.count_usual(f"2024-03-0{day}", 234, range(10, 16))
    pauses.count_usual("2024-03-08", 234, range(0))
    assert [pauses.count_foretold(234, range(n, n + 2)) for n in (5, 9, 12, 16)] == [0, 1, 2, 0]


def test_what_is_learned_is_stored():
    pauses, excused = DailyPauses(), []
    for day in range(4, 8):
        for missed in (range(10, 16), range(16, 17)):
            stored, pauses = pack(pauses.snapshot()), DailyPauses()
            pauses.restore(unpack(stored))
            excused.append(pauses.count_usual(f"2024-03-0{day}", 234, missed))
    assert excused == [0] * 6 + [6, 1]


def test_the_daily_model_learns_in_singapore():
    calendar, rng, days, close = get_calendar("XSES"), np.random.default_rng(0), [], OPEN
    for _ in range(26):
        session = calendar.session_at(close)
        close, seconds = session.close, np.sort(rng.uniform(0, session.seconds, 2000))
        days.append(seconds[(seconds < 10_800) | (seconds >= 14_400)] + session.spans[0][0] - OPEN)
    engine = engine_with("calendar=XSES", *NO_SLOW_MODELS)
    messages = run_to_end(engine, [random_walk(np.concatenate(days))])
    assert [day["complete"] for day in of_type(messages, "daily")] == [False] * 3 + [True] * 23
    assert "needs 22 complete days" not in str(of_type(messages, "tvhar_daily")[-1].get("reason"))
