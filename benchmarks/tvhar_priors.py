"""The ensemble's starting coefficients: least squares pooled over Dow stocks before 2014.

Those of the session's shape are fitted to the errors left in the minute files' first halves.
"""

from collections.abc import Iterable

import numpy as np

from benchmarks.daily_data import HELD_OUT_FROM, data_folder, full_dow, minute_days
from volstream.filters.core.base import Floats
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.tvhar.ensemble import Ensemble
from volstream.filters.tvhar.members import PRIORS
from volstream.filters.tvhar.predictors import FIRST_OF_SHAPE


def pooled_priors(stocks: Iterable[DailySeries]) -> dict[str, Floats]:
    early = [series[series.date < HELD_OUT_FROM] for series in stocks]
    paths = [Ensemble().run(s.rv, s.bpv, s.ret, s.date) for s in early]
    predictors = np.vstack([path.predictors for path in paths])
    targets = np.concatenate([path.observed - path.base for path in paths])
    known = ~np.isnan(targets)
    return {
        variant: np.linalg.lstsq(predictors[known, : len(prior)], targets[known])[0]
        for variant, prior in PRIORS.items()
    }


def shape_prior(markets: Iterable[DailySeries]) -> Floats:
    """Each market counts in inverse proportion to its errors.

    Falls start from 0: they raise the next day's variance in stock indices, and not elsewhere.
    """
    rows = []
    for whole in markets:
        days = whole[: len(whole) // 2]
        without = Ensemble().run(days.rv, days.bpv, days.ret, days.date)
        errors = without.observed - without.forecast
        shape = {"quarticity": days.quarticity, "rv_last_hour": days.rv_last_hour}
        predictors = Ensemble().run(days.rv, **shape).predictors[:, FIRST_OF_SHAPE:]
        rows.append(np.column_stack([predictors, errors])[~np.isnan(errors)] / np.nanstd(errors))
    table = np.vstack(rows)
    return np.linalg.lstsq(table[:, :-1], table[:, -1])[0]


if __name__ == "__main__":
    data = data_folder(__doc__)
    for variant, prior in pooled_priors(full_dow(data).values()).items():
        print(f'"{variant}": {tuple(prior.round(2).tolist())},')
    print(f"SHAPE_PRIOR = {tuple(shape_prior(minute_days(data).values()).round(2).tolist())}")
