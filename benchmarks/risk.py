"""Value at risk on the Dow stocks and on 14 stocks' minute bars, beside arch's GJR-GARCH-t.

`--fit` prints the weights that fit the Dow stocks before 2014 and the 14 stocks in 2019.
"""

import argparse
import os
import warnings
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from scipy.optimize import minimize

from benchmarks.baskets import EVENTS, STOCKS
from benchmarks.daily_data import DOW, HELD_OUT_FROM, daily, print_table
from volstream.daemon.backtesting.of_days import tracks_of_days
from volstream.daemon.backtesting.of_messages import tracks_of
from volstream.daemon.backtesting.report import Backtest
from volstream.daemon.backtesting.scoring import Scope
from volstream.daemon.backtesting.spans import quantile_loss, spans_of
from volstream.daemon.backtesting.track import Track
from volstream.daemon.engine.morning import close_of, last_session
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.replay import replaying
from volstream.feeds import get_calendar, read_ticks
from volstream.filters.inputs.daily_series import DailySeries, unchecked_series
from volstream.filters.risk import recursion
from volstream.filters.risk.forecaster import RiskForecaster
from volstream.filters.risk.settings import RiskSettings

OTHER_FILES = "sp500_close_1950-2015", "spy_2014-2019", "ohlc_ge_msft_intc_2000-2012"
MARKETS = {"spxusd_2018-2019": "XNYS", "eurusd_2018-2019": "FX", "xauusd_2018-2019": "FX"}
MARKETS |= {"xbtusd_2019-2020": "24/7"}
GARCH_FIRST_DAYS, GARCH_REFIT_DAYS = 250, 63


def of_days(days: dict[str | None, DailySeries]) -> list[Track]:
    return [*tracks_of_days(days, EngineSettings(), EVENTS)]


def of_bars(path: Path, calendar: str = "XNYS") -> list[Track]:
    batches = read_ticks(path, bar_stamp="start", calendar=calendar)
    settings, types = EngineSettings(calendar=calendar), ["tvhar_daily", "risk"]
    with replaying(batches, settings, None, types, print, 2, EVENTS) as (run, ticks):
        return [*tracks_of([*run.messages(ticks), *run.finish()])]


def garch_losses(track: Track) -> pd.DataFrame:
    """Ours and its on the days after its first fit. It is refitted to all days each quarter."""
    returns = 100 * track.periods["ret"].dropna()
    model, limits = arch_model(returns, o=1, dist="t"), []
    for first in range(GARCH_FIRST_DAYS, len(returns), GARCH_REFIT_DAYS):
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit(last_obs=first, disp="off", show_warning=False)
        ahead = fit.forecast(start=first - 1)
        quantiles = model.distribution.ppf([0.01, 0.99], fit.params.iloc[-1:])
        both = ahead.mean.to_numpy() + np.sqrt(ahead.variance.to_numpy()) * quantiles
        limits.append(pd.DataFrame(both / 100, ahead.mean.index)[:GARCH_REFIT_DAYS])
    spans = spans_of(track, "1d").join(pd.concat(limits))
    losses = (quantile_loss(spans["ret"], spans[n], share) for n, share in enumerate((0.01, 0.99)))
    own = {"ours": spans["quantile_loss.volstream"], "garch": sum(losses) / 2}
    return pd.DataFrame(own).set_axis(spans["end_session"]).dropna()


def figures(tracks: list[Track], garch: pd.DataFrame, since: str | None, until: str | None) -> list:
    found, row = Backtest(tracks, Scope.of(since, until, 1.0)).to_dict()["horizons"], []
    for own in found.values():
        count, falls, rises = own["breaches"].values()
        shortfalls = (own[f"shortfall_{side}"] or np.nan for side in ("long", "short"))
        row += [f"{falls / count:.2%}, {rises / count:.2%}"]
        row += [f"{own['quantile_loss']['riskmetrics']['ratio']:.3f}"]
        row += [", ".join(f"{ratio:.2f}" for ratio in shortfalls)]
    ours, theirs = garch.loc[since:until].sum()
    return [*row[:2], f"{ours / theirs:.3f}", *row[2:]]


def report(data: Path) -> None:
    whole, march = {"all": (None, None)}, {"March 2020": ("2020-03-01", "2020-03-31")}
    files = {
        "Dow stocks": (of_days(daily(data, DOW)), whole | {"from 2014": ("2014", None)} | march),
        "14 stocks": (of_bars(data / STOCKS), whole | {"2020": ("2020", None)} | march),
        **{name: (of_days(daily(data, f"{name}.csv.gz")), whole) for name in OTHER_FILES},
    }
    for name, calendar in MARKETS.items():
        files[name] = of_bars(data / f"minute/{name}_ohlc.parquet", calendar), whole
    rows = []
    for name, (tracks, periods) in files.items():
        with ProcessPoolExecutor(2) as pool:
            garch = pd.concat(pool.map(garch_losses, tracks)).sort_index()
        rows += [[name, days, *figures(tracks, garch, *span)] for days, span in periods.items()]
    heads = ["Falls, rises", "Over RiskMetrics", "Over GJR-t", "Shortfall"]
    heads += [f"10d: {head.lower()}" for head in (*heads[:2], heads[3])]
    print_table("Value at risk at 99%", ["File", "Days", *heads], rows)


def mean_loss(series: Iterable[DailySeries], weights: np.ndarray, horizon: int) -> float:
    """Each symbol's quantile loss, in its own standard deviations."""
    calendar, length, losses = get_calendar("XNYS"), recursion.HORIZON_DAYS[horizon], []
    for days in series:
        close = close_of("", days, last_session(days, calendar, 2**33), calendar, EVENTS)
        own = RiskForecaster(RiskSettings(), np.zeros(1, recursion.STATE), close)
        deviations = own.relearn(days, np.tile(weights, (2, 1)))[22:, horizon]
        fall, rise = np.outer(own.losses(horizon)[:2], deviations)
        moves = pd.Series(days.ret).rolling(length).sum().shift(-length).to_numpy()[22:]
        both = quantile_loss(moves, -fall, 0.01) + quantile_loss(moves, rise, 0.99)
        losses.append(np.nanmean(both) / np.nanstd(moves))
    return float(np.mean(losses))


def fit(data: Path) -> None:
    dow = [own[own.date < HELD_OUT_FROM] for own in daily(data, DOW).values()]
    early = (own.periods[own.periods["session"] < "2020"] for own in of_bars(data / STOCKS))
    stocks = [unchecked_series(p["session"], {"rv": p["variance"], "ret": p["ret"]}) for p in early]
    for horizon, start in enumerate(recursion.WEIGHTS):

        def loss(weights: np.ndarray, horizon: int = horizon) -> float:
            return mean_loss(filter(len, dow), weights, horizon) + mean_loss(
                stocks, weights, horizon
            )

        best = minimize(loss, start, method="Nelder-Mead", options={"xatol": 0.01, "fatol": 1e-5})
        print(best.x.round(2), f"loses {best.fun / loss(start):.4f} of what {start} does")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = os.environ.get("MARKET_DATA_DIR")
    parser.add_argument("--data", type=Path, default=default, required=default is None)
    parser.add_argument("--fit", action="store_true")
    options = parser.parse_args()
    (fit if options.fit else report)(options.data)


if __name__ == "__main__":
    main()
