"""One calendar from the settings' files, a caller's tables, and the FOMC's."""

import re
import subprocess
import sys

import pytest

from tests.support.files import ns, save
from volstream.daemon.offline.given_events import load_events
from volstream.feeds.calendars.fomc import fomc_events
from volstream.filters.core.errors import VolstreamError
from volstream.filters.events.settings import EventSettings
from volstream.filters.inputs.events import Event, Events

DAY = 86_400
STATEMENT = ns("2024-01-31T19:00") // 10**9


def test_the_default_imports_no_reader():
    code = (
        "import sys; from volstream.daemon.offline.given_events import EventSettings, load_events;"
        "spans = load_events(EventSettings()).spans;"
        "print(*spans, *{'pyarrow', 'pandas', 'icalendar'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "FOMC\n"


def test_calendars_are_merged_and_each_has_its_span(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, f"time,name,impact\n{STATEMENT},A,\n{STATEMENT + 9},B,\n,C,holiday\n", "a.csv")
    save(tmp_path, "time,name\n", "empty.csv")
    rows, notes = [{"time": STATEMENT + DAY, "name": "D"}], []
    loaded = load_events(EventSettings(file="./a.csv"), [rows, "empty.csv"], notes.append)
    assert len(loaded.events) == len(fomc_events()) + 3
    assert loaded.spans == {
        "./a.csv": (STATEMENT, STATEMENT + 9),
        "empty.csv": (0, 0),
        "events": (STATEMENT + DAY, STATEMENT + DAY),
        "FOMC": (fomc_events()[0].time, fomc_events()[-1].time),
    }
    assert notes == ["./a.csv: left out 1 marked as holiday or non-economic"]
    assert list(load_events(EventSettings(fomc=False), rows).events) == [
        Event(STATEMENT + DAY, "D")
    ]
    assert load_events(EventSettings(fomc=False)) == (Events(), {})


@pytest.mark.parametrize(
    ("later", "symbol", "replaces"),
    [(0, "", True), (3 * DAY, "", True), (-DAY, "", True), (4 * DAY, "", False), (DAY, "A", False)],
)
def test_a_moved_statement_replaces_the_shipped_one(later, symbol, replaces):
    own = Event(STATEMENT + later, "fomc statement", symbol=symbol)
    events = set(load_events(EventSettings(), Events([own])).events)
    shipped = Event(STATEMENT, "FOMC Statement", currency="USD")
    assert set(fomc_events()) - events == ({shipped} if replaces else set())
    added = Event(own.time, own.name, currency="USD") if replaces else own
    assert events - set(fomc_events()) == {added}


def test_advice_names_the_settings_that_help(tmp_path):
    content = "time,what\n01/02/2024 14:00,Économie\n".encode("cp1252")
    settings = {"file": str(save(tmp_path, content)), "fomc": False}
    for advice, setting in [
        ("--set events.columns.name=NAME", {"columns": {"name": "what"}}),
        ("--set events.date_order=dmy", {"date_order": "dmy"}),
        ("--set events.encoding=NAME", {"encoding": "cp1252"}),
        ("--set events.timezone=ZONE", {"timezone": "America/New_York"}),
    ]:
        with pytest.raises(VolstreamError, match=re.escape(advice)):
            load_events(EventSettings(**settings))
        settings |= setting
    assert list(load_events(EventSettings(**settings)).events) == [
        Event(STATEMENT + DAY, "Économie")
    ]
