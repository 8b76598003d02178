import json

import numpy as np
import pytest
from click.testing import CliRunner

from tests.support.messages import listed
from tests.support.mosquitto import Mosquitto, TickCollector
from tests.support.processes import volstream
from volstream.daemon.cli.commands.simulate import command
from volstream.feeds.files.daily import read_daily
from volstream.feeds.files.events import read_events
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


def test_the_calendar_reads_back_as_what_the_library_makes(tmp_path):
    path, name = tmp_path / "events.csv", 'The "big" one'
    shocks = [Shock("event", 1, None, 60), Shock("event", 2, 1, 90, symbol="0700", name=name)]
    options = f"0700 B --sessions 3 --events {path} -o {tmp_path / 'ticks.csv'} --calendar".split()
    options += [HOURS, "--shock", "event,size=1,second=60"]
    options += ["--shock", f"event,size=2,session=1,second=90,symbol=0700,name={name}"]
    assert CliRunner().invoke(command, options).exit_code == 0
    made = Simulator(["0700", "B"], calendar=HOURS, shocks=shocks).events(3)
    assert len(made) == 4
    assert list(read_events(path)) == list(made)


def test_replay_names_a_simulated_event_and_learns_its_size(tmp_path):
    ticks, events = tmp_path / "ticks.csv", tmp_path / "events.csv"
    market, shock = "--sessions 40 --tick-rate 0.2", "event,size=0.5,second=16200,name=Rates"
    # In every other session: at one time of every day, it might as well be the usual pattern.
    shocks = [word for at in range(1, 40, 2) for word in ("--shock", f"{shock},session={at}")]
    volstream("simulate", *market.split(), *shocks, "-o", ticks, "--events", events)
    options = ["--events", events, "--set", "events.fomc=false", "--types", "forecast,events"]
    messages = [*map(json.loads, volstream("replay", ticks, *options).stdout.splitlines())]
    *_, last = (event for message in messages for event in message.get("passed", ()))
    assert (last["name"], last["seen"] > 15) == ("Rates", True)
    assert 0.3 < last["share"] < 0.8

    forecasts = [m for m in messages if m["type"] == "forecast" and m["time"] <= last["time"]]
    long_before, just_before = (forecasts[at]["horizons"]["30m"] for at in (-30, -1))
    assert (long_before["events"], just_before["events"]) == ([], ["Rates"])
    assert just_before["forecast_annualized"] > 2 * long_before["forecast_annualized"]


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
        ("-o x.csv --events x.csv", "--output and --events name the same file"),
        ("A;B --events x.csv --shock event,size=1,second=0,symbol=A;B", "separates symbols"),
        ("--events x.csv", "--events needs a shock"),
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
