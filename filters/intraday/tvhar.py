"""A time-varying HAR on log block variance, less the intraday pattern."""

import math
from statistics import NormalDist

import numpy as np

from volstream.filters.base import Snapshot, annualized
from volstream.filters.blocks.records import Block
from volstream.filters.intraday.pattern import Pattern
from volstream.filters.intraday.results import IntradayState
from volstream.filters.intraday.settings import IntradaySettings
from volstream.filters.tvhar.regression import forget, learn, predict


class IntradayTVHAR:
    def __init__(
        self, blocks_per_session: int, settings: IntradaySettings, sessions_per_year: float
    ) -> None:
        self.pattern = Pattern(blocks_per_session)
        self.surprise: float | None = None
        self._settings, self._per_year = settings, sessions_per_year
        self._spans = np.array([1, 9, blocks_per_session / 2, blocks_per_session * 10])
        self._means, self._theta = np.zeros(4), np.array([0.3, 0.5, 0.15])
        self._covariance = 0.02 * np.eye(3)
        self._blocks, self._noise, self._sessions = 0, 0.3, 0
        self._origin: int | None = None

    def update(self, block: Block, target_end: int) -> IntradayState:
        logs, means = self.pattern.logs, self._means
        self.surprise = None
        if block.rv > 0 and not block.missing:
            slot = min(block.number, len(logs) - 1)
            x = math.log(block.rv) - float(logs[slot])
            if self._blocks:
                z = means[:3] - means[3]
                error = x - float(means[3]) - predict(self._theta, self._covariance, z)[0]
                self.surprise = error / math.sqrt(self._noise)
                forget(self._covariance, self._settings.forgetting, 0.02)
                learn(self._theta, self._covariance, z, error, self._noise)
                self._noise += 0.01 * (max(error**2, 1e-4) - self._noise)
                logs[slot] += (x - means[2]) / min(
                    self._sessions + 5, self._settings.pattern_sessions
                )
            self._blocks += 1
            self._origin = block.end
            means += (x - means) / np.clip(self._spans, 1, self._blocks)
        if self._blocks < 6:
            return IntradayState(
                "warming_up", "too few blocks", self._origin, target_end, self._blocks
            )
        usual = float(logs[0 if block.last else min(block.number + 1, len(logs) - 1)])
        mean, doubt = predict(self._theta, self._covariance, means[:3] - means[3])
        mean, variance = mean + float(means[3]) + usual, self._noise + doubt
        reach = NormalDist().inv_cdf((1 + self._settings.interval) / 2) * math.sqrt(variance)
        level, lower, upper = math.exp(mean + variance / 2), mean - reach, mean + reach
        return IntradayState(
            "ok",
            None,
            self._origin,
            target_end,
            self._blocks,
            self._theta.tolist(),
            math.exp(usual),
            mean,
            variance,
            lower,
            upper,
            level,
            *(annualized(v, self._per_year) for v in (level, math.exp(lower), math.exp(upper))),
        )

    def close(self, complete: bool) -> None:
        self._sessions += complete
        self.pattern.refresh()

    def snapshot(self) -> Snapshot:
        arrays = [
            self.pattern.logs,
            self.pattern._shares,
            self._means,
            self._theta,
            self._covariance,
        ]
        return {
            "arrays": [a.copy() for a in arrays],
            "scalars": [self._blocks, self._noise, self._sessions, self._origin],
        }

    def restore(self, snapshot: Snapshot) -> None:
        self.pattern.logs, self.pattern._shares, self._means, self._theta, self._covariance = (
            a.copy() for a in snapshot["arrays"]
        )
        self._blocks, self._noise, self._sessions, self._origin = snapshot["scalars"]
