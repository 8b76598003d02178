"""The daily estimators and the realized measures, on what a notebook holds."""

import pydoc
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from volstream import filters
from volstream.feeds import Simulator
from volstream.filters import (
    TVHAR,
    Ensemble,
    InverseGamma,
    RangeSV,
    RangeSVSettings,
    TVHARSettings,
    TwoFactor,
    VolstreamError,
)
from volstream.filters.core.base import Result
from volstream.filters.core.field_docs import own_field_docs

DAYS = Simulator("SIM").history(300)["SIM"]
FRAME = pd.DataFrame(
    {name: getattr(DAYS, name) for name in ("rv", "bpv", "ret", "log_range")},
    pd.DatetimeIndex(DAYS.date, name="date"),
)
PLAIN = filters.DailySeries.of(DAYS.date, **FRAME)
TABLES = {
    "pandas": FRAME,
    "newest first, in percent": (FRAME * [1e4, 1e4, 100, 1])[::-1],
    "polars": pl.from_pandas(FRAME.reset_index()),
    "arrow": pa.table(FRAME.reset_index()),
}
MEASURES = [
    filters.realized_measures,
    filters.subsampled_rv,
    filters.two_scales_rv,
    filters.realized_kernel,
    filters.kernel_bandwidth,
    filters.preaveraged_rv,
]


@pytest.mark.filterwarnings("ignore:the table has percent")
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_what_its_series_gives(kind):
    table, ranges = TABLES[kind], RangeSV(RangeSVSettings(factors=1))
    for model in (TVHAR, Ensemble):
        frame = model().run(table).to_frame()
        assert_allclose(frame["forecast"], model().run(PLAIN).forecast)
        assert frame.index.tolist() == FRAME.index.tolist()
    fit = ranges.fit(table)
    assert fit.rho1 == ranges.fit(PLAIN).rho1 > 0
    assert ranges.factors(table, fit).to_frame().index.tolist() == FRAME.index.tolist()
    assert TwoFactor().fit(table).omega == pytest.approx(TwoFactor().fit(PLAIN).omega)
    assert_allclose(InverseGamma().returns(table), DAYS.ret)
    assert InverseGamma().fit(table).days == 300


@pytest.mark.parametrize("model", [TVHAR, Ensemble])
def test_a_series_is_put_in_order_and_keeps_its_index_and_its_own_dates(model):
    tokyo = FRAME["rv"].tz_localize("Asia/Tokyo")
    frame = model().run(tokyo[::-1]).to_frame()
    assert frame.index.equals(tokyo.index)
    assert_allclose(frame["forecast"], model().run(FRAME[["rv"]]).forecast)
    for column in (pl.Series(DAYS.rv), pa.chunked_array([DAYS.rv])):
        assert_array_equal(model().run(column).forecast, model().run(DAYS.rv).forecast)


def test_a_paths_row_is_the_state_of_the_day_before():
    model, settings = TVHAR(), TVHARSettings(form="intercept", leverage=True)
    model.run(FRAME[:-1])
    state, row = model.state(), TVHAR().run(FRAME).to_frame().iloc[-1]
    for name in ("status", "level", "forecast_annualized", "upper_annualized"):
        assert row[name] == getattr(state, name)
    assert model.horizons().to_frame().loc[1, "level"] == pytest.approx(state.level)
    other = TVHAR(settings)
    row = other.run(FRAME).to_frame().iloc[-1]
    assert row["coefficients.intercept"] == other.state().intercept
    assert row["coefficients.weekly_falls"] == other.state().leverage[1]
    assert row["coefficients.daily_se"] == other.standard_errors()[0]


def test_a_year_of_dates_with_weekends_has_365_sessions():
    always = FRAME.set_axis(pd.date_range("2020-01-01", periods=300, name="date"))
    model = RangeSV(RangeSVSettings(factors=1))
    with pytest.warns(UserWarning, match="365 sessions"):
        assert model.fit(always) == model.fit(always, 365) != model.fit(always, 252)
    with pytest.warns(UserWarning, match="365 sessions"):
        row = TVHAR().run(always).to_frame().iloc[-1]
    assert row["forecast_annualized"] == pytest.approx(100 * np.sqrt(365 * row["level"]))


def after(model, *days):
    model.run(*days)
    return model


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pd.DataFrame(TVHAR().run(FRAME)), "to_frame"),
        (lambda: TVHAR().run(np.log(DAYS.rv)), "negative on 100% of days"),
        (lambda: Ensemble().run(FRAME["ret"]), "variances, not logs or returns"),
        (lambda: TVHAR().run(DAYS.rv, 100 * DAYS.ret), "not percent"),
        (lambda: after(TVHAR(), FRAME).run(FRAME), "is not after"),
        (lambda: TVHAR().run(pd.concat([FRAME["rv"]] * 2)), "is given twice"),
        (lambda: TVHAR().run(FRAME["rv"], FRAME["ret"][::-1]), "different indexes"),
        (lambda: TVHAR().run(FRAME, DAYS.ret), "not both"),
        (lambda: TVHAR().run(FRAME[["ret"]]), "has no rv"),
        (lambda: TVHAR().run(np.ones((30, 2))), "shape"),
        (lambda: TVHAR().run(["high", "low"]), "numbers"),
        (lambda: TVHAR().run(DAYS.date), "numbers"),
        (lambda: TVHAR().horizons(5), "horizon"),
        (lambda: TVHAR().impulse_response(-1), "days"),
        (lambda: Ensemble().state(target="soon"), "not a date"),
        (lambda: Ensemble(RangeSVSettings()), "TVHARSettings"),
        (lambda: TVHAR(sessions_per_year=0), "sessions_per_year"),
        (lambda: TwoFactor().fit(FRAME, -1), "sessions_per_year"),
        (lambda: RangeSV().fit(FRAME[["rv"]]), "no log_range, nor high and low"),
        (lambda: TwoFactor().fit(FRAME[["ret"]]), "no rv"),
        (lambda: InverseGamma().fit(FRAME[["rv"]]), "no ret, nor close"),
        (lambda: RangeSV(FRAME), "RangeSVSettings"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(VolstreamError, match=cause):
        call()


@pytest.mark.parametrize("kind", [TVHAR, Ensemble])
def test_columns_in_percent_keep_their_logs_and_annualize_nothing(kind):
    model = kind()
    frame, state = model.run(1e4 * FRAME["rv"]).to_frame(), model.state()
    assert_allclose(frame["forecast"] - np.log(1e4), kind().run(FRAME["rv"]).forecast, rtol=1e-3)
    assert frame.filter(like="annualized").isna().all(axis=None)
    assert (state.status, state.forecast_annualized) == ("uncertain", None)
    assert "percent squared" in state.reason


@pytest.mark.parametrize("measure", MEASURES)
def test_realized_measures_take_series_and_refuse_what_is_not_returns(measure):
    values = np.random.default_rng(0).normal(0, 1e-4, 400)
    returns = pd.Series(values, pd.date_range("2024-03-04 09:30", periods=400, freq="s"))
    for given in (returns.sample(frac=1), returns.to_frame(), pl.Series(values), pa.array(values)):
        assert measure(given) == measure(values)
    prices = 1.1 * np.exp(returns.cumsum())
    for bad, cause in ((prices, "prices"), (np.log(prices).diff(), "NaN"), (FRAME, "one column")):
        with pytest.raises(VolstreamError, match=cause):
            measure(bad)


def test_summaries_show_estimates_with_their_errors_and_reprs_are_short():
    model, fit = TVHAR(), RangeSV(RangeSVSettings(factors=1)).fit(FRAME)
    path, two = model.run(FRAME), TwoFactor().fit(FRAME)
    for result, label, numbers in (
        (fit, "rho1", (fit.rho1, fit.rho1_se)),
        (path, "daily", (model.state().coefficients[0], model.standard_errors()[0])),
        (two, "nu", (two.nu, two.nu / np.exp(two.log_errors["nu"]))),
    ):
        text = repr(result.summary())
        (row,) = (line.split() for line in text.splitlines() if line.startswith(label))
        assert_allclose([float(cell) for cell in row[1:3]], numbers, rtol=1e-3)
        assert "Status:" in text
        assert str(DAYS.date[-1]) in text
    for thing in (model, path, fit, two, model.state(), model.horizons(), Ensemble().run(FRAME)):
        assert len(repr(thing)) < 200


RESULTS = [
    kind
    for kind in (getattr(filters, name) for name in filters.__all__)
    if isinstance(kind, type) and (issubclass(kind, Result) or kind.__name__.endswith("Path"))
]


@pytest.mark.parametrize("kind", RESULTS)
def test_help_describes_every_field(kind):
    text = " ".join(pydoc.plaintext.document(kind).replace(" | ", " ").split())
    docs = {name: doc for base in kind.__mro__ for name, doc in own_field_docs(base).items()}
    names = [field.name for field in fields(kind)] if is_dataclass(kind) else kind.__struct_fields__
    for name in (name for name in names if not name.startswith("_")):
        assert " ".join([name, *docs[name].split()]) in text
