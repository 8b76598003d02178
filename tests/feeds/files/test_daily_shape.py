import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.files import save
from volstream.feeds.files.daily import read_daily


def read(path):
    said = []
    (series,) = read_daily(path, on_inferred=said.append).values()
    return series, said[0].unit


@pytest.mark.parametrize(
    "row", ["0.0002,6e-8,0.00008,0.00003", "2,6,0.8,0.3", "0.0002,6,0.8,0.3", "2,6e-8,0.8,0.00003"]
)
def test_the_shape_is_read_as_decimals_or_in_percent(tmp_path, row):
    days, _ = read(save(tmp_path, f"date,rv,RQ,rs_down,rv_last_hour\n2024-03-12,{row}\n"))
    got = days.quarticity, days.semivariance_down, days.rv_last_hour
    assert_allclose(np.ravel(got), [6e-8, 8e-5, 3e-5])


def test_a_quarticity_in_its_authors_own_scale_is_left_out_and_named(market_data):
    days, unit = read(market_data / "daily/sp500_futures_1997-2013.csv.gz")
    assert np.isnan(days.quarticity).all()
    assert unit.endswith("quarticity left out (it does not fit rv)")
    assert days.semivariance_down[0] == pytest.approx(0.13558056e-4)
