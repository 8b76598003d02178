import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tests.support import textbook
from tests.support.batch import median_share_prices
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.ticks import DAY, trades
from volstream.daemon.cli.commands.fit import tvhar as fit_tvhar
from volstream.feeds import read_daily, read_ticks
from volstream.filters import DailySeries, kernel_bandwidth
from volstream.filters.inputs.daily_series import MEASURES, ROBUST_MEASURES

SECONDS = 7200
UNGUARDED = ("cleaning.spike_guard=false", *NO_SLOW_MODELS)
SETTINGS = ("calendar=09:30-11:30 America/New_York", *UNGUARDED)
DATES = np.datetime64("2024-03-01") - np.arange(100)[::-1].astype("timedelta64[D]")
PAST = SECONDS * 1e-8 * np.random.default_rng(0).lognormal(0, 0.3, 100)


def bouncing(day=0):
    """Trades on a cent grid in half the seconds, and each second's log price."""
    rng = np.random.default_rng(day)
    true = 20 * np.exp(rng.normal(0, 1e-4, SECONDS).cumsum())
    prices = (np.floor(100 * true) + rng.integers(0, 2, SECONDS)) / 100
    traded = rng.random(SECONDS) < 0.5
    logs = np.log(pd.Series(prices).where(traded).ffill().bfill().to_numpy())
    return trades(day * DAY + np.flatnonzero(traded), prices[traded]), logs


def assert_as_in_batch(found, logs, window):
    expected = {
        "rv_subsampled": textbook.subsampled(logs, 300),
        "tsrv": textbook.two_scales(logs, 300, 15),
        "rk": textbook.parzen_kernel(logs, found["rk_bandwidth"]),
        "preaveraged": textbook.preaveraged(logs, window),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("block_seconds", [30, 100, 600])
def test_the_close_and_a_bar_agree_with_a_batch_computation(block_seconds):
    ticks, logs = bouncing()
    messages = run_to_end(engine_with(*SETTINGS, f"blocks.seconds={block_seconds}"), [ticks])
    (daily,) = of_type(messages, "daily")
    assert_as_in_batch(daily, logs, window=67)
    standard = kernel_bandwidth(np.diff(logs), SECONDS)
    assert daily["rk_bandwidth"] == pytest.approx(standard, rel=0.05)

    so_far = of_type(messages, "bar")[1800 // block_seconds - 1]["so_far"]
    assert_as_in_batch(so_far, logs[:1800], window=67)
    variances = np.array([textbook.subsampled(logs[:1800], step) for step in (1, 5, 15, 60, 300)])
    assert so_far["signature"] == pytest.approx(100 * np.sqrt(variances * 4 * 252), rel=2e-3)


def test_no_return_crosses_a_break():
    engine = engine_with("calendar=09:30-10:00,10:30-11:00 America/New_York", *UNGUARDED)
    seconds = np.r_[0:1800, 3600:5400]
    messages = run_to_end(engine, [trades(seconds, np.where(seconds < 1800, 100.0, 101.0))])
    (daily,) = of_type(messages, "daily")
    assert [daily[name] for name in ROBUST_MEASURES] == [0, 0, 0, 0]


def test_real_trades_agree_with_a_batch_computation(market_data):
    path = market_data / "ticks/bac_2013-10_trades.csv.gz"
    prices = median_share_prices(pd.read_csv(path))
    days = of_type(run_to_end(engine_with(*UNGUARDED), read_ticks([path])), "daily")
    assert len(days) >= 3
    for daily in days:
        opening = int(pd.Timestamp(f"{daily['session']} 09:30", tz="America/New_York").timestamp())
        logs = np.log(prices.reindex(range(opening, opening + 23_400)).ffill().bfill().to_numpy())
        assert_as_in_batch(daily, logs, window=122)
        assert daily["rk_bandwidth"] == pytest.approx(kernel_bandwidth(np.diff(logs)), rel=0.1)


@pytest.mark.parametrize("measure", MEASURES)
def test_each_measure_is_forecast_from_a_history_of_rv_alone(measure):
    history = {"A": DailySeries.of(DATES, rv=PAST)}
    engine = engine_with(*SETTINGS, f"tvhar.measure={measure}", history=history)
    messages = run_to_end(engine, [bouncing()[0]])
    (daily,), (report,) = of_type(messages, "daily"), of_type(messages, "tvhar_daily")
    assert (report["measure"], report["days"]) == (measure, 101)
    assert report["observed"] == pytest.approx(np.log(daily[measure]))
    *_, provisional, final = of_type(messages, "tvhar")
    assert provisional["daily"]["provisional"]
    assert provisional["daily"]["forecast"] == pytest.approx(final["daily"]["forecast"], abs=0.02)
    assert final["ensemble"]["days"] == 101


def without(stored, keys):
    if not isinstance(stored, dict):
        return stored
    return {key: without(value, keys) for key, value in stored.items() if key not in keys}


def test_a_session_begun_without_the_sums_has_nulls_and_is_learned_by_its_rv():
    settings, history = (*SETTINGS, "tvhar.measure=rk"), {"A": DailySeries.of(DATES, rv=PAST)}
    before, after = engine_with(*settings, history=history), engine_with(*settings)
    ticks = bouncing()[0]
    before.process(ticks[:1000])
    after.restore("A", without(before.snapshot("A"), {"autocovariances", *ROBUST_MEASURES}))
    messages = run_to_end(after, [ticks[1000:], bouncing(1)[0]])
    first, second = of_type(messages, "daily")
    assert [first[name] for name in ROBUST_MEASURES] == [None] * 4
    assert of_type(messages, "bar")[0]["so_far"]["signature"] is None
    assert of_type(messages, "tvhar")[0]["daily"]["provisional"]
    observed = [report["observed"] for report in of_type(messages, "tvhar_daily")]
    assert observed == pytest.approx(np.log([first["rv"], second["rk"]]))


def test_a_series_is_still_built_from_six_columns():
    series = DailySeries(DATES, *[PAST] * 5)
    assert np.isnan(series[10:].followed_by(series).rk).sum() == 190


def test_the_daily_messages_are_a_history_with_these_columns(tmp_path):
    (daily,) = of_type(run_to_end(engine_with(*SETTINGS), [bouncing()[0]]), "daily")
    (path := tmp_path / "days.jsonl").write_text(json.dumps(daily) + "\n")
    assert [getattr(read_daily(path)["A"], name)[0] for name in MEASURES] == [
        daily[name] for name in MEASURES
    ]


@pytest.mark.parametrize("measure", ROBUST_MEASURES)
@pytest.mark.parametrize("model", [[], ["--ensemble"]])
def test_fit_takes_the_column_in_the_files_units_and_rv_where_it_is_empty(tmp_path, measure, model):
    own = np.where(np.arange(100) < 30, np.nan, 2 * PAST)
    path = tmp_path / "days.csv"
    pd.DataFrame({"date": DATES, "rv": 1e4 * PAST, measure: 1e4 * own}).to_csv(path, index=False)
    arguments = [str(path), "--measure", measure, "--units", "percent", *model]
    lines = CliRunner().invoke(fit_tvhar, [*arguments, "--json"]).stdout.splitlines()
    observed = [json.loads(line)["observed"] for line in lines]
    assert observed == pytest.approx(np.log([*PAST[:30], *own[30:]]))
    assert f"rv stands in for {measure}: 30" in CliRunner().invoke(fit_tvhar, arguments).stdout
