"""The days that the daily models were warmed with, as they are published."""

import math

import numpy as np

from volstream.filters.history.result import PastDay
from volstream.filters.history.stand_ins import Filled
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.tvhar.estimator import TVHARPath
from volstream.filters.tvhar.levels import Levels
from volstream.filters.tvhar.paths import ForecastPath

_DAYS = 250  # a year of sessions
_UNSETTLED_DAYS = 66  # so long, the coefficients swing with the diffuse prior
_DECIMALS = 3  # they are drawn, and the message is retained


def past_days(
    series: DailySeries, measure: Filled, paper: TVHARPath, ensemble: ForecastPath, levels: Levels
) -> list[PastDay]:
    days, sources = [], measure.sources()
    learned = list(enumerate(np.flatnonzero(~np.isnan(paper.observed)).tolist()))
    for earlier, day in learned[-_DAYS:]:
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
                coefficients=None
                if earlier < _UNSETTLED_DAYS or math.isnan(weights[0])
                else weights,
            )
        )
    return days


def _rounded(value: float | None) -> float | None:
    return value and round(value, _DECIMALS)
