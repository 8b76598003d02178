"""Store, stop, start and compare. `make floors` runs it at the dependencies' lower bounds."""

import numpy as np

from tests.support.daemon import Daemon, Subscriber, replayed
from tests.support.processes import volstream, wait_until

OPEN = 1_709_562_600  # Monday 2024-03-04, 09:30 in New York


def test_a_restart_changes_no_number(tmp_path):
    seconds = range(OPEN, OPEN + 23_400, 3)
    prices = 100 * np.exp(np.random.default_rng(1).normal(0, 1e-4, len(seconds)).cumsum())
    rows = [f"A,{second},{price:.4f}\n" for second, price in zip(seconds, prices, strict=True)]
    whole, morning, afternoon = (tmp_path / f"{name}.csv" for name in ("whole", "am", "pm"))
    for path, part in ((whole, rows), (morning, rows[:4000]), (afternoon, rows[4000:])):
        path.write_text("symbol,time,price\n" + "".join(part))
    expected = replayed(whole)
    assert len(expected) > 234

    with Daemon(tmp_path / "daemon") as daemon, Subscriber(daemon.broker_port) as subscriber:
        volstream("publish", morning, "--broker", daemon.broker_url, "--keep-open")
        wait_until(lambda: len(subscriber.of_type("bar")) >= 119, "the morning's bars")
        daemon.stop()
        daemon.start()
        volstream("publish", afternoon, "--broker", daemon.broker_url)
        subscriber.wait_for(expected)
        assert "damaged" not in daemon.log
