"""A thinned range keeps every extreme, and follows an archive that changes."""

import random

import pytest

from tests.support.archives import DAY, START, message
from volstream.daemon.archive import outlines
from volstream.daemon.archive.outlines import Outlines
from volstream.daemon.archive.reader import ArchiveReader, Selection
from volstream.daemon.archive.writer import Archive
from volstream.daemon.settings.web import ArchiveSettings


def blocks(chance, symbol, times):
    made = []
    for time in times:
        price, volatility, evidence = (chance.lognormvariate(3, 1) for _ in range(3))
        missing = chance.random() < 0.002
        figures = {"price": price, "variance_annualized": None if missing else volatility}
        made.append(message("bar", symbol, time, missing=missing, **figures))
        made.append(message("tvhar", symbol, time, vol_of_vol={"value": evidence}))
    return made


def check(index, archive, start, end, limit):
    with ArchiveReader(archive.path) as reader:
        total, thinned = index.read(reader, Selection("bar", ["A"], start, end), limit)
        everything = [m.time for m in reader.messages(Selection("bar", ["A"]))]
        whole = [
            m for t in ("bar", "tvhar") for m in reader.messages(Selection(t, ["A"], start, end))
        ]
    times, kept = ([m.time for m in own if m.type == "bar"] for own in (whole, thinned))
    assert total == len(times)
    assert len(kept) <= limit
    assert (kept[:1], kept[-1:]) == (times[:1], times[-1:])
    assert kept == times or total > limit
    earlier = dict(zip(everything[1:], everything, strict=False))
    forecasts = {m.time for m in thinned if m.type == "tvhar"}
    assert forecasts == {*kept, *(earlier[time] for time in kept if time in earlier)}

    def extremes(messages):
        bars = [m.fields() for m in messages if m.type == "bar"]
        watched = [m.fields() for m in messages if m.type == "tvhar" and m.time >= times[0]]
        evidence = max(own["vol_of_vol"]["value"] for own in watched)
        prices = [bar["price"] for bar in bars]
        volatility = max(bar["variance_annualized"] or 0 for bar in bars)
        return min(prices), max(prices), volatility, evidence, any(b["missing"] for b in bars)

    assert not times or extremes(thinned) == extremes(whole)


@pytest.mark.parametrize("seed", range(3))
def test_any_range_keeps_its_extremes_as_the_archive_grows_expires_and_is_erased(tmp_path, seed):
    chance, index, now = random.Random(seed), Outlines(), START
    with Archive(tmp_path / "archive", ArchiveSettings(retention_days=1)) as archive:
        for turn in range(8):
            if turn == 6:
                archive.erase("A")
                now -= DAY
            times = range(now, now := now + 40_000, 100)
            archive.add(made := blocks(chance, "A", times) + blocks(chance, "B", times[::3]))
            if seed == 0 and turn < 3:
                index.note(made)
            for _ in range(4):
                start, end = sorted(chance.randrange(now - 2 * DAY, now + 9000) for _ in "ab")
                check(index, archive, start, end, chance.choice([7, 50, 300]))
            check(index, archive, None, None, 60)


def test_memory_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(outlines, "MAX_RANKED", 500)
    chance, index = random.Random(1), Outlines()
    with Archive(tmp_path / "archive", ArchiveSettings()) as archive:
        for turn in range(2):
            for symbol in "ABC":
                archive.add(
                    made := blocks(
                        chance, symbol, range(START + 200 * turn, START + 200 * turn + 200)
                    )
                )
                index.note(made)
                assert len(index._ranks) == 2
        check(index, archive, None, None, 20)
