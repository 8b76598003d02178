"""What `replay --serve` shows of a file's last session."""

import numpy as np

from tests.support.engine import engine_with
from tests.support.ticks import OPEN, random_walk
from volstream.daemon.cli.replay_dashboard import Stalls, without_final_outage


def test_a_price_that_has_stalled_by_the_end_is_known_to_the_feeds_panel():
    engine, stalls = engine_with(), Stalls()
    for symbol, end in (("STUCK", 2000), ("RECOVERED", 1500)):
        ticks = random_walk(np.arange(2000), symbol=symbol)
        ticks.rows["price"][1000:end] = ticks.rows["price"][999]
        for message in engine.process(ticks):
            stalls.note(message)
    assert stalls == {"STUCK": (OPEN + 1100) * 10**9}


def test_a_symbol_that_stops_early_ends_at_its_last_tick_and_a_whole_one_at_the_close():
    engine = engine_with("calendar=14:30-16:30 UTC Mon-Sun")
    engine.process(random_walk(np.arange(0, 7200, 2), symbol="WHOLE"))
    engine.process(random_walk(np.arange(0, 1050, 2), symbol="CUT"))
    closing = engine.finish()
    shown = without_final_outage(closing)
    assert {m.time for m in shown if m.symbol == "CUT"} == {OPEN + 1100}
    assert [m for m in shown if m.symbol == "WHOLE"] == [m for m in closing if m.symbol == "WHOLE"]
    assert {m.symbol for m in closing if m.type == "daily"} == {"WHOLE", "CUT"}
