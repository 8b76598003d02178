import json

import numpy as np
import pytest
from click.testing import CliRunner

from tests.support.messages import listed
from tests.support.mosquitto import Mosquitto, TickCollector
from tests.support.processes import volstream
from volstream.daemon.cli.commands.simulate import command
from volstream.feeds.files.daily import read_daily
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.inputs.ticks import Kind, Ticks

HOURS = "10:00-11:00 UTC"


def all_rows(chunks):
    return listed(Ticks.concat(list(chunks)))


def test_the_files_read_back_as_what_the_library_makes(tmp_path):
    ticks, history, symbols = tmp_path / "ticks.csv.gz", tmp_path / "days.csv", ["0700", 'A,"B"']
    options = "--sessions 2 --seed 4 --kappa 9 --history-days 50 --shock jump,size=0.01,second=7"
    volstream(
        "simulate",
        *symbols,
        *options.split(),
        "--calendar",
        HOURS,
        "-o",
        ticks,
        "--history",
        history,
    )
    shocks = [Shock("jump", 0.01, None, 7)]
    simulator = Simulator(symbols, Market(kappa=9), calendar=HOURS, seed=4, shocks=shocks)
    assert all_rows(read_ticks(ticks)) == all_rows(simulator.ticks(2))
    read = read_daily(history)
    for symbol, series in simulator.history(50).items():
        np.testing.assert_equal(read[symbol].columns(), series.columns())


def test_replay_starts_warm_on_simulated_files(tmp_path):
    history = tmp_path / "days.csv"
    ticks = volstream("simulate", "--sessions", 1, "--history", history).stdout
    arguments = ["replay", "-", "--history", history, "--set", "two_factor.enabled=false"]
    lines = volstream(*arguments, input=ticks).stdout.splitlines()
    last = {message["type"]: message for message in map(json.loads, lines)}
    assert last["daily"]["complete"]
    assert last["tvhar"]["daily"]["forecast"] is not None
    assert last["inverse_gamma"]["days"] >= 999


def test_a_broker_gets_every_tick_and_then_the_end(tmp_path):
    with Mosquitto(tmp_path) as broker, TickCollector(broker.port) as collector:
        done = volstream("simulate", "--sessions", 1, "--calendar", HOURS, "--broker", broker.url)
    *trades, end = collector.rows
    assert trades == all_rows(Simulator(calendar=HOURS).ticks(1))
    assert end[:2] == ("SIM", Kind.END)
    assert f"{len(trades):,} ticks" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--speed 60", "--speed needs --broker"),
        ("--forever --sessions 2", "not both"),
        ("A --symbols 2", "not both"),
        ("-o x.csv --history x.csv", "the same file"),
        ("-o x.parquet", "would hold CSV"),
        ("--shock burst,size=much", "cannot read --shock"),
        ("--shock burst,size=2,second=0,session=5", "they run 0 to 4"),
    ],
)
def test_a_wrong_command_line_is_refused_before_anything_is_written(
    arguments, cause, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(command, arguments.split())
    assert result.exit_code != 0
    assert cause in result.output + str(result.exception)
    assert not list(tmp_path.iterdir())
