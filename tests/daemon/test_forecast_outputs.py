"""The `forecast` message in Prometheus, the API and `export`."""

import datetime as dt
from contextlib import ExitStack
from types import SimpleNamespace

import polars as pl
import pytest

from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.site import Site
from volstream.daemon.archive.export.run import export
from volstream.daemon.archive.reader import Selection
from volstream.daemon.archive.writer import Archive
from volstream.daemon.metrics.estimates import estimates
from volstream.daemon.settings.operations import MetricsSettings
from volstream.daemon.settings.web import ArchiveSettings
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator


@pytest.fixture(scope="module")
def forecasts():
    """Three hours from a cold start: only the first horizon has scores, and tomorrow is unknown."""
    simulator = Simulator("SIM", Market(tick_rate=0.5), start=dt.date(2024, 1, 2))
    made = engine_with(*NO_SLOW_MODELS).process(next(simulator.ticks(1, chunk_seconds=10_800)))
    return [message for message in made if message.type == "forecast"]


def test_known_figures_have_series_within_the_cap(forecasts):
    latest = {symbol: {("forecast", ""): forecasts[-1]} for symbol in "AB"}
    families = estimates([SimpleNamespace(latest=latest)], MetricsSettings(max_symbols=1))
    samples = [s for family in families for s in family.samples if "horizon" in s.labels]
    assert {sample.labels["symbol"] for sample in samples} == {"A"}

    def series(name):
        own = (s for s in samples if s.name == f"volstream_horizon_{name}")
        return {s.labels["horizon"]: s.labels.get("status", s.value) for s in own}

    fields = forecasts[-1].fields()
    known = fields["horizons"] | {"today": fields["today"]}
    volatilities = {name: one["forecast_annualized"] / 100 for name, one in known.items()}
    assert series("volatility_ratio") == pytest.approx(volatilities)
    assert series("move_lower_ratio")["close"] == known["close"]["move_lower"]
    assert series("status")["tomorrow"] == "warming_up"
    scores = known["5m"]["scores"]
    for name, field in [
        ("error_variance", "error"),
        ("smoothing_error_variance", "smoothing_error"),
        ("coverage_ratio", "coverage"),
        ("breaches_ratio", "breaches"),
    ]:
        assert series(name)["5m"] == scores[field]
        assert "close" not in series(name)


def test_the_week_and_the_month_are_the_ensembles():
    simulator = Simulator("SIM", Market(tick_rate=0.1))
    made = run_to_end(
        engine_with(*NO_SLOW_MODELS, history=simulator.history(100)), simulator.ticks(1)
    )
    (report,) = (message for message in made if message.type == "tvhar_daily")
    families = estimates(
        [SimpleNamespace(latest={"A": {("tvhar_daily", ""): report}})], MetricsSettings()
    )
    (family,) = (own for own in families if own.name == "volstream_horizon_volatility_ratio")
    day, week, month = report.fields()["ensemble_horizons"]
    assert {sample.labels["horizon"]: 100 * sample.value for sample in family.samples} == (
        pytest.approx({"week": week["average_annualized"], "month": month["average_annualized"]})
    )
    tomorrow = of_type(made, "forecast")[-1]["tomorrow"]
    assert day["forecast_annualized"] == pytest.approx(tomorrow["forecast_annualized"])


def test_the_api_and_export_give_the_same_flat_columns(forecasts, tmp_path):
    with Archive(tmp_path / "archive", ArchiveSettings()) as archive, ExitStack() as stack:
        archive.add(forecasts)
        site = Site(archive.path, stack)
        pages = site.pages("/api/history", "messages", type="forecast", flat="true", limit=60)
        assert site.open("/api/history", type="forecast", flat="yes").status == 400
        export(archive.path, Selection("forecast"), tmp_path / "out.parquet")
    row, frame = pages[0][-1], pl.read_parquet(tmp_path / "out.parquet")
    exported, half_hour = frame.row(-1, named=True), forecasts[-1].fields()["horizons"]["30m"]
    assert list(row) == frame.columns
    assert pages[-1][0]["horizons.30m.status"] == "warming_up"
    for table in (row, exported):
        assert table["horizons.30m.move_lower"] == half_hour["move_lower"]
        assert table["horizons.30m.events"] == ""
    assert exported["horizons.30m.end"] - exported["time"] == dt.timedelta(minutes=30)
    assert exported["tomorrow.session"] == dt.date(2024, 1, 3)
