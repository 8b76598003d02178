"""`volstream fit two-factor`."""

import msgspec
import pytest
from matplotlib.image import imread

from tests.daemon.cli.fit.test_commands import DAYS, fit, lines, write
from volstream.filters.core.errors import VolstreamError
from volstream.filters.two_factor.estimator import TwoFactor


@pytest.fixture
def path(tmp_path):
    return write(tmp_path / "days.csv", X=DAYS)


def test_a_line_a_day_is_the_fit_up_to_that_day(path):
    days = lines("two-factor", path)
    assert [day["date"] for day in days] == DAYS.date.astype(str).tolist()
    assert [day["status"] == "warming_up" for day in days] == [True] * 249 + [False] * 51
    expected = TwoFactor().fit(DAYS[:271])
    assert days[270]["nu"] == pytest.approx(expected.nu)
    assert set(days[270]) == {"symbol", "date", *msgspec.structs.asdict(expected)}


def test_options_reach_the_model(path):
    plain = lines("two-factor", path, "--every=100")
    assert [day["days"] for day in plain] == [100, 200, 300]
    (pooled,) = lines("two-factor", path, "--pooled", "--measure=bpv", "--maturity=30")
    assert pooled["omega"] == pytest.approx(0.9 * plain[-1]["omega"])
    assert pooled["smile"]["maturity"] == 30


@pytest.mark.parametrize("options", [(), ("--pooled",)])
def test_tables_and_plot(path, tmp_path, options):
    text = fit("two-factor", path, *options, "--plot", tmp_path / "fit.png")
    last = TwoFactor().fit(DAYS)
    for value in (last.nu, last.smile.curvature):
        assert f"{value:#.4g}" in text
    assert "weak" in text
    assert imread(tmp_path / "fit.png").std() > 0.02


def test_too_few_days_are_a_status_and_cannot_be_drawn(path, tmp_path):
    short = ("two-factor", path, "--to", DAYS.date[99])
    assert "warming_up (100 of 250 days with rv seen)" in fit(*short)
    with pytest.raises(VolstreamError, match="nothing to plot: 100 of 250"):
        fit(*short, "--plot", tmp_path / "fit.png")
