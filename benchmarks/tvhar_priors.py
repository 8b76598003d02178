"""The ensemble's starting coefficients: least squares pooled over Dow stocks before 2014."""

from collections.abc import Iterable

import numpy as np

from benchmarks.daily_data import HELD_OUT_FROM, data_folder, full_dow
from volstream.filters.base import Floats
from volstream.filters.daily_series import DailySeries
from volstream.filters.tvhar.ensemble import PRIORS, Ensemble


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


if __name__ == "__main__":
    for variant, prior in pooled_priors(full_dow(data_folder(__doc__)).values()).items():
        print(f'"{variant}": {tuple(prior.round(2).tolist())},')
