"""The days that the daily models were warmed with, as they are published."""

import math

import numpy as np

from volstream.filters.daily_series import DailySeries
from volstream.filters.history.results import PastDay
from volstream.filters.history.stand_ins import Filled
from volstream.filters.tvhar.filter import ForecastPath, TVHARPath
from volstream.filters.tvhar.levels import Levels

_DAYS = 250
_DECIMALS = 3  # they are drawn, and the message is retained


def past_days(
    series: DailySeries, measure: Filled, paper: TVHARPath, ensemble: ForecastPath, levels: Levels
) -> list[PastDay]:
    days, sources = [], measure.sources()
    for day in np.flatnonzero(~np.isnan(paper.observed))[-_DAYS:].tolist():
        own, other = (
            levels.fields(path.forecast.item(day), path.variance.item(day))
            for path in (paper, ensemble)
        )
        weights = paper.coefficients[day, :3].round(_DECIMALS).tolist()
        days.append(
            PastDay(
                session=str(series.date[day]),
                stand_in=sources[day],
                observed_annualized=round(levels.annualized(measure.values.item(day)), _DECIMALS),
                forecast_annualized=_rounded(own.forecast_annualized),
                lower_annualized=_rounded(own.lower_annualized),
                upper_annualized=_rounded(own.upper_annualized),
                ensemble_annualized=_rounded(other.forecast_annualized),
                coefficients=None if math.isnan(paper.noise[day]) else weights,
            )
        )
    return days


def _rounded(value: float | None) -> float | None:
    return value and round(value, _DECIMALS)
