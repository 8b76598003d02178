import json
import os
import pty
import subprocess
from collections import Counter

import pandas as pd
import pytest
from click.testing import CliRunner

from tests.support.processes import VOLSTREAM, volstream
from tests.support.simulated import SESSIONS
from volstream.daemon.cli.main import cli


def test_a_pipe_gets_every_message_and_the_drops_are_accounted_for(market_data):
    ibm = market_data / "ticks/ibm_2013-10_trades.csv.gz"
    done = volstream(
        "replay", ibm, "--history", market_data / "daily/dow30_capire_2003-2024.csv.gz"
    )
    messages = [json.loads(line) for line in done.stdout.splitlines()]
    types = Counter(message["type"] for message in messages)
    assert {types[name] for name in ("bar", "heston", "tvhar", "forecast")} == {1170}
    assert {types[name] for name in ("daily", "range_sv", "two_factor")} == {5}
    assert types["inverse_gamma"] == 1  # it is refitted monthly
    taken = sum(message["ticks"] for message in messages if message["type"] == "bar")
    assert f"{taken:,} ticks taken" in done.stderr
    assert f"{126_395 - taken:,} outside_session" in done.stderr


def test_a_terminal_gets_a_table(tick_file):
    reader, writer = pty.openpty()
    subprocess.run([*VOLSTREAM, "replay", tick_file], stdout=writer, check=True, timeout=280)
    table = os.read(reader, 65_536).decode()
    os.close(reader)
    os.close(writer)
    assert table.count("2024-01-") == SESSIONS
    assert "Kappa" in table


def test_types_choose_the_lines_and_the_tables(tick_file, tmp_path):
    lines = volstream("replay", tick_file, "--types", "daily,bar").stdout.splitlines()
    messages = [json.loads(line) for line in lines]
    assert {message["type"] for message in messages} == {"bar", "daily"}
    done = volstream("replay", tick_file, "--types", "daily", "--output", tmp_path)
    assert done.stdout == ""
    assert [file.name for file in tmp_path.iterdir()] == ["daily.parquet"]
    days = pd.read_parquet(tmp_path / "daily.parquet")
    assert list(days.rv) == [message["rv"] for message in messages if message["type"] == "daily"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--json --serve", "print no messages"),
        ("--serve --types bar", "needs every type"),
        ("--http :0", "needs --serve"),
        ("--types bars", "the types are bar"),
    ],
)
def test_flags_that_cannot_work_are_refused(flags, cause):
    result = CliRunner().invoke(cli, ["replay", "ticks.csv", *flags.split()])
    assert result.exit_code
    assert cause in result.output + str(result.exception)


def test_a_history_in_the_wrong_units_is_refused(tick_file, tmp_path):
    history = tmp_path / "history.csv"
    history.write_text("date,rv\n" + "".join(f"2023-11-{day},1.{day}\n" for day in range(10, 30)))
    done = volstream(
        "replay", tick_file, "--history", history, "--set", "history.units=decimal", check=False
    )
    assert done.returncode == 1
    assert "units" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--set", "heston.lags=3"], "heston.hac_lags"), (["--calendar", "Moon"], "unknown calendar")],
)
def test_a_wrong_setting_gives_one_line(tick_file, arguments, cause):
    done = volstream("replay", tick_file, *arguments, check=False)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in line
