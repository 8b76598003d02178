import json
import os
import pty
import subprocess
from collections import Counter

import pytest

from tests.support.processes import VOLSTREAM, volstream


@pytest.fixture(scope="module")
def ibm(market_data):
    return market_data / "ticks/ibm_2013-10_trades.csv.gz"


def test_a_pipe_gets_every_message_and_the_drops_are_accounted_for(ibm, market_data):
    done = volstream(
        "replay", ibm, "--history", market_data / "daily/dow30_capire_2003-2024.csv.gz"
    )
    messages = [json.loads(line) for line in done.stdout.splitlines()]
    types = Counter(message["type"] for message in messages)
    assert {types[name] for name in ("bar", "heston", "tvhar")} == {1170}
    assert {types[name] for name in ("daily", "range_sv", "two_factor", "inverse_gamma")} == {5}
    taken = sum(message["ticks"] for message in messages if message["type"] == "bar")
    assert f"{taken:,} ticks taken" in done.stderr
    assert f"{126_395 - taken:,} outside_session" in done.stderr


def test_a_terminal_gets_a_table(ibm):
    reader, writer = pty.openpty()
    subprocess.run([*VOLSTREAM, "replay", ibm], stdout=writer, check=True, timeout=280)
    table = os.read(reader, 65_536).decode()
    os.close(reader)
    os.close(writer)
    assert table.count("2013-10-") == 5
    assert "Kappa" in table


def test_a_history_in_the_wrong_units_is_refused(ibm, market_data):
    history = market_data / "daily/dow30_capire_2003-2024.csv.gz"
    done = volstream(
        "replay", ibm, "--history", history, "--set", "history.units=decimal", check=False
    )
    assert done.returncode == 1
    assert "units" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--set", "heston.lags=3"], "heston.hac_lags"), (["--calendar", "Moon"], "unknown calendar")],
)
def test_a_wrong_setting_gives_one_line(ibm, arguments, cause):
    done = volstream("replay", ibm, *arguments, check=False)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in line
