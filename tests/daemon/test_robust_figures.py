"""The terminal summary and the metrics of a stock whose 1-second returns are mostly bounce."""

from dataclasses import replace
from types import SimpleNamespace

import orjson
import pytest

from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from volstream.daemon.cli.summary import print_summary
from volstream.daemon.metrics.estimates import estimates
from volstream.daemon.settings.operations import MetricsSettings
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator

MARKET = replace(Market.pure_heston(), gamma2=0, theta=0.2**2 / 252, price=20, tick_size=0.01)
# 20% a year, and twice the variance of the bounce at each second.
PLAIN_PERCENT = 100 * (0.2**2 + 252 * 23_400 * 2 * (0.01 / 20) ** 2 / 3) ** 0.5


@pytest.fixture(scope="module")
def messages():
    return run_to_end(engine_with(*NO_SLOW_MODELS), Simulator("CENTS", MARKET).ticks(2))


def gauges(bar):
    pipeline = SimpleNamespace(latest={"CENTS": {("bar", ""): bar}})
    return {
        (sample.name.removeprefix("volstream_"), sample.labels.get("status")): sample.value
        for family in estimates([pipeline], MetricsSettings())
        for sample in family.samples
    }


def test_the_summary_has_the_true_volatility_beside_the_plain_one(messages, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    print_summary(messages)
    text = capsys.readouterr().out
    assert text.startswith("Incidents: ")
    heading, _, *rows = (line.split() for line in text[text.index("Symbol") :].splitlines()[:4])
    first, second = (dict(zip(heading, row, strict=True)) for row in rows)
    assert first["Vol"].startswith("~")
    assert float(second["Vol"]) == pytest.approx(20, rel=0.15)
    assert float(second["1s"]) == pytest.approx(PLAIN_PERCENT, rel=0.05)
    half_hour = of_type(messages, "forecast")[-1]["horizons"]["30m"]
    assert second["Next"].lstrip("~") == f"{half_hour['forecast_annualized']:.1f}"
    assert "\N{HORIZONTAL ELLIPSIS}" not in text


def test_the_gauges_have_both_figures_and_the_noise(messages):
    bar = of_type(messages, "bar")[-1]
    found = gauges([message for message in messages if message.type == "bar"][-1])
    assert found["block_volatility_ratio", None] == pytest.approx(bar["variance_annualized"] / 100)
    assert found["block_plain_volatility_ratio", None] == pytest.approx(bar["rv_annualized"] / 100)
    assert found["block_noise_share_ratio", None] == bar["noise_share"] > 0.8
    assert found["noise_status", "ok"] == 1


def test_a_bar_that_an_older_release_stored_gives_its_plain_figure(messages):
    bar = next(message for message in messages if message.type == "bar")
    old = {k: v for k, v in bar.fields().items() if not k.startswith(("variance", "noise"))}
    found = gauges(bar._replace(payload=orjson.dumps(old)))
    assert found["block_volatility_ratio", None] == pytest.approx(old["rv_annualized"] / 100)
    assert not [name for name, _ in found if "noise" in name]
