"""`volstream fit tvhar`, `range` and `heston`."""

import json
import math
from dataclasses import replace

import msgspec
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from benchmarks.daily_data import DOW, OHLC
from benchmarks.daily_speed import simulated_days
from tests.support.processes import volstream
from volstream.daemon.cli.main import cli
from volstream.filters import AnnualHeston
from volstream.filters.core.errors import VolstreamError
from volstream.filters.tvhar.ensemble import Ensemble
from volstream.filters.tvhar.estimator import TVHAR
from volstream.filters.tvhar.settings import TVHARSettings

DAYS = simulated_days()[:300]

PLAIN = ("--set", "blocks.denoise=false")


def fit(*arguments):
    result = CliRunner().invoke(cli, ["fit", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def lines(*arguments):
    return [json.loads(line) for line in fit(*arguments, "--json").splitlines()]


def write(path, **stocks):
    frames = [
        pd.DataFrame(
            {"symbol": symbol, "date": s.date, "rv": s.rv, "bpv": s.bpv, "ret": s.ret}
        ).assign(low=100.0, high=100 * np.exp(s.log_range))
        for symbol, s in stocks.items()
    ]
    pd.concat(frames).to_csv(path, index=False)
    return path


@pytest.fixture
def file(tmp_path):
    return write(tmp_path / "days.csv", X=DAYS)


def test_tvhar_prints_a_line_a_day_with_the_jpm_reference(market_data):
    period = ("--from", "2004-01-02", "--to", "2009-12-31")
    days = lines("tvhar", market_data / "daily" / DOW, "--symbol=JPM", "--measure=bpv", *period)
    assert len(days) == 1511
    assert [day["forecast"] is None for day in days[:23]] == [True] * 22 + [False]
    last = days[-1]
    assert last["date"] == "2009-12-31"
    # The file and the reference are in percent squared; the output is in decimals.
    assert last["forecast"] + math.log(1e4) == pytest.approx(-0.04061009, abs=1e-8)
    assert last["variance"] == pytest.approx(0.25919619, abs=1e-8)
    assert last["coefficients"] == pytest.approx([0.54313503, 0.21579944, 0.21554447], abs=1e-8)


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ("--lambda 0.97", TVHARSettings(forgetting=0.97)),
        ("--lambda auto", TVHARSettings(choose_forgetting=True)),
        ("--form intercept --leverage", TVHARSettings(form="intercept", leverage=True)),
        ("--set tvhar.lags=[1,7,30]", TVHARSettings(lags=(1, 7, 30))),
    ],
)
def test_tvhar_options_reach_the_model(file, options, settings):
    path, last = TVHAR(settings).run(DAYS.rv, DAYS.ret), lines("tvhar", file, *options.split())[-1]
    assert last["observed"] == pytest.approx(path.observed[-1])
    assert last["forecast"] == pytest.approx(path.forecast[-1])
    assert last["log_likelihood"] == pytest.approx(path.log_likelihood[-1])
    printed = [*last["coefficients"], *(last["leverage"] or []), last["intercept"]]
    assert [value for value in printed if value] == pytest.approx(path.coefficients[-1].tolist())
    assert "Random walk" in fit("tvhar", file, *options.split())


def test_the_ensemble_replaces_the_forecast(file):
    last = lines("tvhar", file, "--ensemble")[-1]
    path = Ensemble().run(DAYS.rv, DAYS.bpv, DAYS.ret, DAYS.date)
    assert last["forecast"] == pytest.approx(path.forecast[-1])
    assert sum(last["weights"].values()) == pytest.approx(1)


def test_the_tvhar_table_names_the_next_session_and_days_left_out(tmp_path):
    hole = np.where(np.arange(len(DAYS)) == 40, np.nan, 1)
    holed = replace(DAYS, rv=DAYS.rv * hole, log_range=DAYS.log_range * hole)
    table = fit("tvhar", write(tmp_path / "days.csv", X=holed), "--to", "2020-12-24")
    assert "Ensemble, 2020-12-28" in table
    assert "without a positive rv: 1." in table


def test_tvhar_takes_daily_highs_and_lows_and_says_so(market_data):
    arguments = ("tvhar", market_data / "daily" / OHLC, "--symbol=GE", "--from=2011-01-01")
    days = lines(*arguments)
    assert {day["stand_in"] for day in days} == {"range"}
    assert 10 < days[-1]["forecast_annualized"] < 40
    assert f"range stands in for rv: {len(days)}." in fit(*arguments)


def test_range_prints_kuchynkas_table_5(market_data):
    arguments = (
        market_data / "daily" / OHLC,
        "--symbol=GE",
        "--from=2005-09-16",
        "--to=2007-11-13",
    )
    (line,) = lines("range", *arguments)
    printed = {"rho1": 0.9551, "rho2": 0.1602, "mean": -4.8295, "var1": 0.0039, "var2": 0.0299}
    assert {name: line[name] for name in printed} == pytest.approx(printed, abs=1e-4)
    assert {"0.8718", "0.9551", "-4.8295"} <= set(fit("range", *arguments).split())


def test_range_options_reach_the_model(file):
    (usual,), (thin,) = lines("range", file), lines("range", file, "--trades", 10)
    assert thin["mean"] - usual["mean"] == pytest.approx(0.43 - 0.097, abs=0.02)
    assert lines("range", file, "--factors", 1)[0]["rho1"] == usual["one_factor"]["rho1"]
    days = lines("range", file, "--days")
    assert len(days) == len(DAYS)
    assert days[-1]["smoothed"][0] == pytest.approx(usual["factor1"])


def test_a_short_symbol_is_a_status_and_does_not_stop_the_others(tmp_path):
    file = write(tmp_path / "days.csv", A=DAYS[:10], B=DAYS)
    first, *others = lines("range", file, "--days")
    assert (first["status"], len(others)) == ("warming_up", len(DAYS))
    assert "Status: warming_up" in fit("tvhar", file)
    for model in ("tvhar", "range"):
        assert "warming_up" in fit(model, file, "--symbol=A", "--plot", tmp_path / "plot.png")
    with pytest.raises(VolstreamError, match="pick one with --symbol"):
        fit("tvhar", file, "--plot", tmp_path / "plot.png")


def test_heston_by_week_gives_the_reference_values(market_data):
    spy = market_data / "ticks" / "spy_2013-10_trades.csv.gz"
    week, summary = lines("heston", spy, "--set", "cleaning.spike_guard=false", *PLAIN)
    reference = {"beta": 0.1754805376, "theta": 6.20502984e-05, "gamma2": 1.07409136e-03}
    assert {name: week[name] for name in reference} == pytest.approx(reference, rel=1e-6)
    assert (week["sessions"], summary["type"], summary["good_share"]) == (5, "summary", 1)
    # Sun's sign of measurement error: the model gives 0.25.
    assert week["error_autocorrelations"][0] < -0.19


def test_heston_over_days_is_the_librarys_fit(market_data, tmp_path):
    spy = market_data / "daily" / "spy_2014-2019.csv.gz"
    (line,) = lines("heston", spy, "--plot", tmp_path / "plot.png")
    state = msgspec.structs.asdict(AnnualHeston().fit(spy))
    assert line == {"symbol": "SPY", "type": "annual", **state}
    assert (tmp_path / "plot.png").stat().st_size
    assert "no risk premium" in fit("heston", spy)


def test_heston_takes_its_days_from_bars(market_data):
    bars = market_data / "minute" / "spxusd_2018-2019_ohlc.parquet"
    (line,) = lines("heston", bars, "--bar-stamp", "start")
    assert line["days"] > 480
    assert line["rho"] < -0.4


@pytest.mark.parametrize(("pool", "sizes"), [("day", [1] * 22), ("month", [20, 2])])
def test_heston_pools_and_says_when_blocks_are_noise(market_data, pool, sizes):
    ibm = market_data / "ticks" / "ibm_1999-12_trades.csv.gz"
    *windows, summary = lines("heston", ibm, "--pool", pool, *PLAIN)
    assert [window["sessions"] for window in windows] == sizes
    assert summary["noisy_share"] > 0.8
    assert "microstructure noise" in fit("heston", ibm, "--pool", pool, *PLAIN)


@pytest.mark.parametrize("model", ["tvhar", "range", "heston"])
def test_a_plot_is_drawn_beside_clean_json(request, file, tmp_path, model):
    if model == "heston":
        file = request.getfixturevalue("tick_file")
    assert lines(model, file, "--plot", tmp_path / "plot.png")
    red, _, blue, _ = imread(tmp_path / "plot.png").T
    assert (blue - red > 0.3).sum() > 500  # the first curve's colour


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--lambda 2", "tvhar.forgetting"),
        ("--lambda fast", "tvhar.forgetting"),
        ("--from 2030-01-01", "runs from 2020-01-02 to"),
        ("--symbol Y", "'Y'"),
    ],
)
def test_a_wrong_option_is_named(file, arguments, message):
    with pytest.raises(VolstreamError, match=message):
        fit("tvhar", file, *arguments.split())


def test_a_missing_column_is_one_line_and_a_failure(tmp_path):
    (tmp_path / "days.csv").write_text("date,rv\n2024-01-02,0.0001\n")
    done = volstream("fit", "range", tmp_path / "days.csv", check=False)
    assert (done.returncode, done.stdout) == (1, "")
    inferred, error = done.stderr.splitlines()
    assert "rv columns" in inferred
    assert "needs high and low" in error
