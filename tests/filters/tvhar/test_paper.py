"""Against Grassi and Santucci de Magistris, whose prices came from another vendor."""

import numpy as np
import pytest

from benchmarks.grassi import CONSTANT, chosen_lambdas, extremes, forecast_record, simulate
from benchmarks.published import GRASSI_TABLE_2, GRASSI_TABLE_3
from tests.support.days import paper_sample


def test_constant_coefficients_mostly_choose_no_forgetting():
    assert chosen_lambdas(simulate(CONSTANT, 1000))[1.0] / 1000 == pytest.approx(0.89, abs=0.04)


@pytest.mark.parametrize("symbol", ["JPM", "GS", "IBM", "MCD"])
def test_the_daily_coefficient_peaks_when_table_2_says(market_data, symbol):
    *_, peak, date = extremes(paper_sample(market_data, symbol), term=0)
    *_, printed_peak, printed_date = GRASSI_TABLE_2["daily"][symbol]
    assert peak == pytest.approx(printed_peak, abs=0.07)
    assert abs(np.datetime64(date) - np.datetime64(printed_date)) <= np.timedelta64(8, "D")


@pytest.mark.parametrize("symbol", GRASSI_TABLE_3)
def test_errors_are_near_table_3_and_looking_ahead_flatters_the_likelihood(market_data, symbol):
    days = paper_sample(market_data, symbol)
    ours, peeking = (forecast_record(days, as_printed=flag) for flag in (False, True))
    assert ours[:2] == pytest.approx(GRASSI_TABLE_3[symbol][:2], rel=0.15)
    assert peeking[2] - ours[2] == pytest.approx(40, abs=10)
