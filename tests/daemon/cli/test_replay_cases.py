"""Files of bars, quotes and several series, through the command line."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.support.engine import NO_SLOW_MODELS
from volstream.daemon.cli.commands.replay import command

CASES = Path(__file__).parents[2] / "cases"
NEW_YORK = "--symbol ZZZ --timezone America/New_York"
# By pandas, with a tick on a boundary in the interval that begins there.
FRONT_MONTH = 6.585e-5


def replay(line):
    name, *options = line.split()
    quick = [f"--set={setting}" for setting in NO_SLOW_MODELS]
    return CliRunner().invoke(command, [str(CASES / name), *options, *quick])


def days(line):
    result = replay(line)
    assert result.exit_code == 0, result.exception
    messages = map(json.loads, result.stdout.splitlines())
    return {message["symbol"]: message for message in messages if message["type"] == "daily"}


@pytest.mark.parametrize(
    ("line", "rv"),
    [
        (f"bars-guard.csv {NEW_YORK}", 1.335e-4),
        (f"bars-5min.csv {NEW_YORK}", 1.031e-4),
        ("lobster-messages.csv --symbol ZZZ --date 2024-03-14", 4.86e-5),
        (
            f"lobster-messages.csv {NEW_YORK} --date 2024-03-14 --format volstream "
            "--column seconds=Time --where Type=4,5",
            4.86e-5,
        ),
        ("lean-futures.zip --symbol ZZ_202404 --timezone America/New_York", FRONT_MONTH),
        ("roll-mid-session.csv", 8.13e-5),
        (f"mt5-one-sided.csv {NEW_YORK}", 8.37e-5),
    ],
)
def test_the_days_variance(line, rv):
    (day,) = days(line).values()
    assert day["rv"] == pytest.approx(rv, rel=1e-3)


def test_the_first_bars_open_and_low_count():
    day = days(f"bars-5min.csv {NEW_YORK}")["ZZZ"]
    assert (day["open"], day["low"]) == (100, 100)


def test_expiries_are_kept_apart_under_one_symbol():
    found = days(f"lean-futures.zip {NEW_YORK}")
    assert found.keys() == {"ZZZ_202404", "ZZZ_202406"}
    assert found["ZZZ_202404"]["rv"] == pytest.approx(FRONT_MONTH, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "ticks", "middle"),
    [("20240314_zzz_Quote_Tick.csv", 29, 29.99), ("databento-quotes.csv", 30, 99.97)],
)
def test_vendors_quotes(name, ticks, middle):
    day = days(name)["ZZZ"]
    assert (day["ticks"], day["open"]) == (ticks, pytest.approx(middle))


def test_one_line_says_how_the_file_was_read():
    (line,) = (x for x in replay(f"bars-5min.csv {NEW_YORK}").stderr.splitlines() if ".csv" in x)
    for part in ("plain table", "America/New_York", "300 s bars stamped at their start"):
        assert part in line
    assert line.endswith("2024-03-14T13:30:00Z to 2024-03-14T20:00:00Z")


def test_a_run_that_takes_no_tick_fails_and_shows_the_stamps():
    result = replay("mt5-one-sided.csv --symbol ZZZ --timezone Asia/Tokyo")
    assert result.exit_code != 0
    assert "read as 2024-03-14T00:30:00Z to 2024-03-14T06:59" in str(result.exception)
