"""Calendars in layouts of chance, whole and damaged."""

import datetime as dt
import gzip
import random
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from tests.support.files import ns, save
from volstream.feeds import read_events
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import Event, Events

NEW_YORK = "America/New_York"
TIME = ns("2024-01-11T13:30") // 10**9


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: list(read_events(save(tmp_path, content, "e.csv"), **options))


def random_file(rng, events):
    """A calendar in a layout of chance, and the options that it needs."""
    zone = rng.choice([NEW_YORK, "Europe/Berlin", "Asia/Kolkata"])
    day, order = rng.choice([("%Y-%m-%d", None), ("%m/%d/%Y", "mdy"), ("%d %b %Y", None)])
    clock = rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S%z"])
    stamps = rng.choice([{"Date": day, "Time": clock}, {"datetime": f"{day} {clock}"}])
    aliases = (["name", "Event", "TITLE"], ["impact", "Importance"], ["Country"], ["Ticker"])
    names = [rng.choice(own) for own in aliases]
    rows = []
    for event in rng.sample(list(events), len(events)):
        moment = dt.datetime.fromtimestamp(event.time, ZoneInfo(zone))
        cells = (event.name, event.impact.title(), event.currency, event.symbol)
        rows.append({name: moment.strftime(spelling) for name, spelling in stamps.items()})
        rows[-1] |= dict(zip(names, cells, strict=True))
    frame = pd.DataFrame(rows)[rng.sample(list(rows[0]), len(rows[0]))]
    text = frame.to_csv(index=False, sep=rng.choice(",;\t|"), quoting=rng.choice([0, 1]))
    if rng.random() < 0.3:
        text = frame.to_json(orient="records", lines=rng.random() < 0.5)
    content = text.replace("\n", rng.choice(["\n", "\r\n"])).encode(rng.choice(["utf-8", "utf-16"]))
    return rng.choice([bytes, gzip.compress])(content), {"timezone": zone, "date_order": order}


def random_events(rng):
    names = ["CPI m/m", "GDP, advance", 'The "Beige" Book', "10-y Auction", "Économie; 2", "time"]
    return Events(
        Event(
            TIME + 86_400 * rng.randrange(700),
            rng.choice(names),
            rng.choice(["high", "medium", "low"]),
            rng.choice(["USD", ""]),
            rng.choice(["", "NA", "007", "BRK.B"]),
        )
        for _ in range(rng.randint(1, 12))
    )


def test_random_layouts_give_the_same_events(read):
    for seed in range(150):
        events = random_events(rng := random.Random(seed))
        content, options = random_file(rng, events)
        assert read(content, **options) == list(events), seed


def test_damage_raises_only_our_error(read):
    refusals = []
    for seed in range(150):
        rng = random.Random(seed)
        content, options = random_file(rng, random_events(rng))
        start = rng.randrange(len(content))
        try:
            read(content[:start] + rng.randbytes(3) + content[start + 9 :], **options)
        except VolstreamError as error:
            refusals.append(str(error))
    assert len(refusals) > 75
    assert all("e.csv" in text and "\n" not in text for text in refusals)
