"""What `volstream fit` infers about a daily file, says of it, and refuses."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tests.support.files import save
from volstream.daemon.cli.main import cli
from volstream.feeds import FileOptions, read_daily
from volstream.filters.core.errors import VolstreamError

CASES = Path(__file__).parents[3] / "cases"
VOLATILITIES = pd.read_csv(CASES / "annualised-vol.csv")


def fit(model, path, *options):
    result = CliRunner().invoke(cli, ["fit", model, str(path), *options], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.mark.parametrize(
    ("model", "name", "options", "message"),
    [
        ("tvhar", "annualised-vol.csv", [], "give --units .* annual-vol"),
        ("range", "weekly-bars.csv", [], "the rows are weekly"),
        ("tvhar", "epoch-local-midnight.csv", ["--calendar=24/7"], "give --timezone"),
    ],
)
def test_what_is_ambiguous_is_refused(model, name, options, message):
    with pytest.raises(VolstreamError, match=message):
        fit(model, CASES / name, *options)


@pytest.mark.parametrize(
    ("units", "values"),
    [
        ("annual-vol", VOLATILITIES.RV),
        ("annual-vol-percent", 100 * VOLATILITIES.RV),
        ("annual-variance", VOLATILITIES.RV**2),
        ("vol", VOLATILITIES.RV / 252**0.5),
    ],
)
@pytest.mark.parametrize("with_returns", [False, True])
def test_other_units_are_refused_until_named(tmp_path, units, values, with_returns):
    table = VOLATILITIES.assign(RV=values)
    if with_returns:
        table["ret"] = np.random.default_rng(1).normal(0, VOLATILITIES.RV / 252**0.5)
    path = save(tmp_path, table.to_csv(index=False))
    with pytest.raises(VolstreamError, match="--units"):
        read_daily(path)
    assert read_daily(path, units=units)[None].rv == pytest.approx(VOLATILITIES.RV**2 / 252)


@pytest.mark.parametrize("option", ["--calendar=XSHG", "--timezone=Asia/Shanghai"])
def test_local_midnight_starts_the_local_day(option):
    result = fit("tvhar", CASES / "epoch-local-midnight.csv", option, "--json")
    assert json.loads(result.stdout.splitlines()[-1])["date"] == "2024-03-13"


def test_a_stamp_at_the_close_keeps_its_day(tmp_path):
    days = pd.bdate_range("2024-04-01", periods=15)
    path = save(tmp_path, "time,rv\n" + "".join(f"{day:%F}T20:00:00Z,1e-4\n" for day in days))
    assert (read_daily(path, FileOptions(calendar="XNYS"))[None].date == days).all()


def test_midnight_in_utc_is_a_date_in_any_zone(tmp_path):
    path = save(tmp_path, "time,rv\n1710374400,1e-4\n")
    (day,) = read_daily(path, FileOptions(timezone="America/New_York"))[None].date
    assert str(day) == "2024-03-14"


def test_annualised_volatilities_give_their_own_forecast():
    table = fit("tvhar", CASES / "annualised-vol.csv", "--units=annual-vol").stdout
    assert "14.65" in next(line for line in table.splitlines() if "TV-HAR, 1 ahead" in line)


def test_one_line_says_what_was_inferred():
    path = CASES / "annualised-vol.csv"
    assert fit("tvhar", path, "--units=annual-vol").stderr == (
        f"volstream: {path}: rv columns, dates as written, annualised volatilities "
        f"(typically {VOLATILITIES.RV.median():.1%} a year), daily, 2023-09-21 to 2024-03-13\n"
    )


def test_the_line_doubts_closed_days_and_the_future(tmp_path):
    said = []
    path = save(tmp_path, "date,rv\n2024-03-16,1e-4\n2099-03-16,1e-4\n")
    read_daily(path, FileOptions(calendar="FX"), on_inferred=said.append)
    assert "ends after today" in said[0].span
    assert "FX has no session on 1 of the latest days, such as 2024-03-16" in said[0].span


def test_a_slipped_digit_is_named_and_costs_only_its_day():
    result = fit("range", CASES / "high-100x.csv", "--factors=1")
    assert "line 302" in result.stderr
    rho = next(line for line in result.stdout.splitlines() if "rho1" in line).split()[1]
    assert float(rho) == pytest.approx(0.91, abs=0.005)


def test_a_slipped_digit_in_an_adjusted_close_gives_no_returns(tmp_path):
    rows = (f"2024-03-1{n},{close}\n" for n, close in enumerate([47, 4700, 47, 47], 1))
    bad = []
    series = read_daily(save(tmp_path, "date,adj close\n" + "".join(rows)), on_bad_row=bad.append)
    np.testing.assert_array_equal(series[None].ret, [np.nan, np.nan, np.nan, 0])
    assert [row.line for row in bad] == [3, 4]


def test_a_refusal_quotes_the_header_and_an_option_that_reads_it():
    with pytest.raises(VolstreamError, match="'observation_date', 'SP500'; give --column close="):
        fit("inverse-gamma", CASES / "fred.csv")
    series = read_daily(CASES / "fred.csv", FileOptions(columns={"close": "SP500"}))[None]
    assert series.ret[1] == pytest.approx(np.log(48.45 / 49.03))
