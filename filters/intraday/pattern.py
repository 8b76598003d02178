"""How variance usually spreads over a session, learned at each close."""

from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Flags, Floats, Records, Singles
from volstream.filters.core.jit import kernel

# The constants here were set by judgement; `python -m benchmarks.intraday` measures the outcome.
# The prior is a random walk in log variance, loosest near the open and the close. These are its
# variances per 100 seconds; the last two fall with the square of the distance from their edge.
_UNIT_SECONDS = 100.0
_DRIFT, _OPENING_DRIFT, _CLOSING_DRIFT = 0.0005, 0.5, 0.3
# On top comes an opening excess that decays over this time, of a size with this variance.
_OPENING_SECONDS, _OPENING_VARIANCE = 1800.0, 2.0
# One session's departure from the pattern persists, so it counts as this much independent noise.
_SESSION_NOISE = 1.5
# A step between neighbouring blocks is kept sharp beyond this many standard errors.
_SHARP_STEP = 3.5
# A stretch of either length is doubted when it lies so many robust deviations from the pattern, and
# at least this far in logs. It is learned only if the session before had it too. Chosen with
# `python -m benchmarks.extremes` and `benchmarks.forecast` in view.
_STRETCH_SECONDS, _DOUBTED_DEVIATIONS, _LEAST_DOUBTED = (900, 2700), 4.0, 1.0
_DEVIATIONS_PER_MAD = 1.4826  # of a normal distribution
# A session longer than this has no open or close to speak of.
ROUND_THE_CLOCK_SECONDS = 86_000


class Doubts(NamedTuple):
    """The blocks of a session that lay in stretches far from the pattern."""

    new: Flags
    repeated: Flags  # from the session before, and so believed


class Pattern(NamedTuple):
    """Views of one symbol's. It is flat until the first complete session, and then ever finer."""

    state: Records  # one row, with `pattern_sessions` and `pattern_mean`
    table: Singles  # the logs, smoothed and centred on 0; the means; their counts; step variances
    doubted: Records  # in the last session: 1 where it was far above, and -1 below
    shares: Singles  # cumulative
    multiples: Singles  # of the session's mean

    @property
    def logs(self) -> Singles:
        logs: Singles = self.table[0]
        return logs

    @property
    def sessions(self) -> int:
        return int(self.state["pattern_sessions"].item())

    def doubt(self, observed: Singles, session_seconds: int) -> Doubts:
        """Compare a whole session's log variances with the pattern, and with the session before."""
        signs = np.zeros(len(observed))
        if self.sessions and np.isfinite(observed).any():
            signs = _far_stretches(observed.astype(np.float64) - self.logs, session_seconds)
        repeated = signs * self.doubted > 0
        self.doubted[:] = signs
        return Doubts((signs != 0) & ~repeated, repeated)

    def learn(self, observed: Singles, session_seconds: int, doubts: Doubts, memory: float) -> None:
        """Add a whole session's log variances, NaN where a block is missing."""
        seen = np.isfinite(observed) & ~doubts.new
        if 2 * seen.sum() < len(seen):
            return
        logs, means, counts, step_variances = self.table.astype(np.float64)
        counts[doubts.repeated & (counts <= 1)] = 0  # two sessions against one
        surprises = np.where(seen, observed - (observed - logs)[seen].mean() - means, 0.0)
        counts = np.minimum(counts + seen, memory)
        means += surprises / np.maximum(counts, 1)

        pairs = np.where(seen & _before(seen), np.minimum(counts, _before(counts)), 0)
        known = pairs > 1
        squares, pairs = _steps(surprises)[known] ** 2, pairs[known]
        step_variances[known] += squares / pairs - step_variances[known] / np.maximum(pairs - 1, 1)

        drifts = _recurring_steps(means, counts, step_variances)
        logs = _smoothed(means, counts, drifts, session_seconds)
        self.table[:] = logs - logs.mean(), means, counts, step_variances
        self.state["pattern_sessions"] += 1
        self.accumulate()

    def accumulate(self) -> None:
        totals = np.exp(self.logs, dtype=np.float64).cumsum()
        self.state["pattern_mean"] = mean = float(totals[-1]) / len(totals)
        self.multiples[:] = np.exp(self.logs) / mean
        self.shares[:] = totals / totals[-1]


@kernel
def share_of(shares: Singles, blocks: int) -> float:
    """The share of a regular session's variance that falls in its first `blocks` blocks.

    Each block beyond a regular session adds that of an average block.
    """
    return (
        float(np.float64(shares[blocks - 1])) if 0 < blocks <= len(shares) else blocks / len(shares)
    )


def _far_stretches(residuals: Floats, session_seconds: int) -> Floats:
    """The sign of those that stand out from their session, and 0 for the rest."""
    seen, signs = np.isfinite(residuals), np.zeros(len(residuals))
    centred = np.where(seen, residuals - np.median(residuals[seen]), 0.0)
    for seconds in _STRETCH_SECONDS:
        reach = seconds * len(residuals) // session_seconds // 2
        means = _moving_sums(centred, reach) / np.maximum(_moving_sums(seen, reach), 1)
        deviation = _DEVIATIONS_PER_MAD * np.median(np.abs(means[seen]))
        far = np.abs(means) > max(_DOUBTED_DEVIATIONS * deviation, _LEAST_DOUBTED)
        signs = np.where(far & (signs == 0), np.sign(means), signs)
    return signs


def _moving_sums(values: Records, reach: int) -> Floats:
    return np.convolve(values, np.ones(2 * reach + 1))[reach : reach + len(values)]


def _before(values: Records) -> Records:
    """Each block's predecessor, round the clock."""
    return np.concatenate([values[-1:], values[:-1]])


def _steps(values: Floats) -> Floats:
    return values - _before(values)


def _recurring_steps(means: Floats, counts: Floats, step_variances: Floats) -> Floats:
    """The squares of steps that come every session, such as a fixing's; 0 elsewhere.

    A single event raises a step's standard error as much as its mean, so it is never kept.
    """
    pairs = np.minimum(counts, _before(counts))
    known = pairs >= 2
    if not known.any():
        return np.zeros(len(means))
    variances = np.maximum(step_variances, step_variances[known].mean()) / np.maximum(pairs, 1)
    squares = _steps(means) ** 2
    return np.where(known & (squares > _SHARP_STEP**2 * variances), squares, 0.0)


def _smoothed(means: Floats, counts: Floats, drifts: Floats, session_seconds: int) -> Floats:
    size = len(means)
    unit = session_seconds / size / _UNIT_SECONDS
    weights, drifts = counts * unit / _SESSION_NOISE, drifts + _DRIFT * unit
    if session_seconds > ROUND_THE_CLOCK_SECONDS:
        overlap = size // 4
        around = np.arange(-overlap, size + overlap) % size
        return smooth_walk(means[around], weights[around], drifts[around])[overlap : overlap + size]
    elapsed = unit * np.arange(size)
    drifts += unit * _OPENING_DRIFT / (elapsed + 1) ** 2
    drifts += unit * _CLOSING_DRIFT / (elapsed[::-1] + 2) ** 2
    opening = np.exp(-elapsed * _UNIT_SECONDS / _OPENING_SECONDS)
    smooth = smooth_walk(means, weights, drifts)
    unexplained = opening - smooth_walk(opening, weights, drifts)
    precision = (weights * opening * unexplained).sum() + 1 / _OPENING_VARIANCE
    excess: float = (weights * opening * (means - smooth)).sum() / precision
    return smooth + excess * unexplained


@kernel
def smooth_walk(values: Floats, weights: Floats, drifts: Floats) -> Floats:
    """The Kalman smoother of a random walk.

    `weights` are the values' precisions, and `drifts[i]` is the variance of the step into i.
    """
    level, variance = 0.0, 1e6
    levels, smoother_gains = np.empty(len(values)), np.empty(len(values))
    for i in range(len(values)):
        smoother_gains[i] = variance / (variance + drifts[i])
        variance = 1 / (1 / (variance + drifts[i]) + weights[i])
        levels[i] = level = level + variance * weights[i] * (values[i] - level)
    for i in range(len(levels) - 1, 0, -1):
        levels[i - 1] += smoother_gains[i] * (levels[i] - levels[i - 1])
    return levels
