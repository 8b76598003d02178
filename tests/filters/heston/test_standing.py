"""Which intraday parameters may be used, and a status that does not flap."""

from itertools import groupby

import numpy as np
import pytest

from benchmarks.heston import standings
from benchmarks.intraday_runs import cent_grid, real_blocks, simulated
from benchmarks.noise import accuracy, usable, weekly_fits
from volstream.filters import Heston


@pytest.mark.parametrize(
    ("file", "names"),
    [
        ("spy_2013-10_trades.csv.gz", ["theta"]),
        ("btcjpy_2018-01_trades.parquet", ["theta", "gamma2"]),
        ("eurusd_2014-05_quotes.csv.gz", ["theta", "gamma2"]),
    ],
)
def test_on_real_ticks(market_data, file, names):
    shares, changes = standings(real_blocks(market_data / "ticks" / file))
    assert min(shares[name] for name in names) > 0.8
    assert changes < 1


@pytest.mark.parametrize("price", [40, 8])
def test_under_bounce_an_identified_theta_is_covered(price):
    fits = weekly_fits(market := cent_grid(price), range(5))
    assert len(usable(fits, "theta")) > len(fits) / 2
    assert accuracy(market, fits, "theta")[1] >= 0.88


def test_ok_always_passes_its_tests_and_a_restart_keeps_the_status():
    blocks = simulated(cent_grid(30), 12, seed=3)
    states = Heston().run(blocks)
    assert all(own.good and own.gamma2_significant for own in states if own.status == "ok")
    held = [n for n, own in enumerate(states) if "last half session" in (own.reason or "")]
    runs = [(status, len([*own])) for status, own in groupby(own.status for own in states)]
    assert "ok" in dict(runs)
    assert np.min([length for status, length in runs[1:-1] if status != "ok"]) >= 117

    before, after, middle = Heston(), Heston(), held[len(held) // 2]
    before.run(blocks[:middle])
    after.restore(before.snapshot())
    assert after.run(blocks[middle:]) == states[middle:]
