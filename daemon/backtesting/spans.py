"""Each forecast beside its outcome, the rivals' forecasts, and the losses of all three."""

import numpy as np
from scipy.special import ndtri

from volstream.daemon.backtesting import rivals
from volstream.daemon.backtesting.track import DAILY, Track
from volstream.filters.core.base import Floats
from volstream.filters.core.tables import DataFrame

FORECASTERS = ("volstream", "riskmetrics", "har")
_LEAST_SEEN = 0.9  # of a span, for its variance to be known
_HALF_HOUR_SECONDS, _LONGEST_BREAK, _LONGEST_NIGHT = 1800, 4 * 3600, 86_400
_GAPS = np.array(["none", "night", "weekend"], object)


def spans_of(track: Track, horizon: str, scale: float = 1.0) -> DataFrame:
    """A row for each forecast whose span has ended. `scale` multiplies our volatilities."""
    periods, own = track.periods, track.forecasts[horizon]
    own = own[own["last"] > own.index]
    rows, last = own.index.to_numpy(), own["last"].to_numpy()
    seconds, ret, variance = (periods[name].to_numpy() for name in ("seconds", "ret", "variance"))

    def over_span(values: Floats) -> Floats:
        sums = np.nan_to_num(values).cumsum()
        return np.asarray(sums[last] - sums[rows])

    length, seen = over_span(seconds), over_span(seconds * ~np.isnan(variance))
    priced = periods["is_priced"].to_numpy()
    is_known = priced[rows] & priced[last] & (over_span(np.isnan(ret)) == 0)
    move = np.where(is_known, over_span(ret), np.nan)
    realized = over_span(seconds * variance) / np.where(seen >= _LEAST_SEEN * length, seen, np.nan)

    spans = periods.iloc[rows][["time", "session", "hour"]].assign(
        last=last,
        end=periods["time"].to_numpy()[last],
        end_session=periods["session"].to_numpy()[last],
        is_ok=own["is_ok"].astype(bool),
        events=own["events"],
        ret=move,
        realized=realized,
        level=scale**2 * own["level"],
        **{
            name: scale * own[name]
            for name in ("lower", "upper", "es_long", "es_short")
            if name in own
        },
    )
    pause = spans["end"] - spans["time"] - length
    if horizon in DAILY:  # by dates, as the clocks may change
        pause = (spans["end_session"] - spans["session"]).dt.total_seconds()
    spans["gap"] = _GAPS[(pause > _LONGEST_BREAK).astype(int) + (pause > _LONGEST_NIGHT)]
    is_measured = not np.isnan(variance).all()
    squares = ret**2 / seconds
    outcomes = realized if is_measured else over_span(ret**2) / length
    har = rivals.har(
        variance if is_measured else squares, _windows(track, horizon), rows, last, outcomes
    )
    levels = spans["level"], rivals.smoothed(variance)[rows], har
    variances = (
        rivals.smoothed(squares)[rows] * length,
        rivals.scaled_to(move**2, har * length, rows, last),
    )
    limits = [ndtri(1 - track.tail) * np.sqrt(own) for own in variances]
    ranges = (spans["lower"], spans["upper"]), *((-limit, limit) for limit in limits)
    for name, level, (lower, upper) in zip(FORECASTERS, levels, ranges, strict=True):
        spans[f"qlike.{name}"] = qlike(realized, np.asarray(level))
        losses = quantile_loss(move, lower, track.tail), quantile_loss(move, upper, 1 - track.tail)
        spans[f"quantile_loss.{name}"] = (losses[0] + losses[1]) / 2
    return spans


def qlike(realized: Floats, level: Floats) -> Floats:
    """Patton, "Volatility forecast comparison using imperfect volatility proxies"."""
    ratio = np.where(realized > 0, realized, np.nan) / np.where(level > 0, level, np.nan)
    return np.asarray(ratio - np.log(ratio) - 1)


def quantile_loss(outcome: Floats, quantile: Floats, share: float) -> Floats:
    return np.asarray((outcome - quantile) * (share - (outcome < quantile)))


def without_overlap(spans: DataFrame) -> DataFrame:
    """The first span, then the first that starts at or after its end, and so on."""
    kept, free = [], 0
    for place, (row, last) in enumerate(
        zip(spans.index.tolist(), spans["last"].tolist(), strict=True)
    ):
        if row >= free:
            kept.append(place)
            free = last
    return spans.iloc[kept]


def _windows(track: Track, horizon: str) -> list[int]:
    """A day, a week and a month; or half an hour, a session and a week."""
    if horizon in DAILY:
        return [1, 5, 22]
    seconds = track.periods["seconds"]
    session = int(seconds.groupby(track.periods["session"]).size().median())
    return [max(round(_HALF_HOUR_SECONDS / seconds.median()), 1), session, 5 * session]
