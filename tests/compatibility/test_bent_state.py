"""State that a crash or a broken feed had bent under an earlier release recovers in this one."""

import numpy as np
import pytest
import zstandard

from benchmarks.disasters import VARIANCE
from tests.compatibility.store_bent_state import CASES, STORED, before_and_after
from volstream.daemon.engine.engine import Engine
from volstream.daemon.store.packing import unpack


@pytest.mark.parametrize("case", CASES)
def test_blocks_are_right_within_a_session_and_forecasts_within_two(case):
    engine, (_, later) = Engine(types="bar,forecast"), before_and_after(case)
    engine.restore("A", unpack(zstandard.decompress(STORED.read_bytes()))[case])
    messages = engine.process(later) + engine.finish()
    bars, forecasts = ([m.fields() for m in messages if m.type == t] for t in ("bar", "forecast"))
    *_, before_last, last = dict.fromkeys(bar["session"] for bar in bars)

    def volatility(variances):
        return np.sqrt(np.mean(variances) / VARIANCE)

    for session in before_last, last:
        own = [bar["variance"] for bar in bars if bar["session"] == session]
        assert volatility(own) == pytest.approx(1, abs=0.12)
    for horizon in ("30m", "close"):
        own = [m["horizons"][horizon]["level"] for m in forecasts if m["session"] == last]
        assert volatility(own) == pytest.approx(1, abs=0.15)
