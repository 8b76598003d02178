"""Settings of the Heston estimator."""

from typing import Annotated

import msgspec

from volstream.filters.core.base import Positive, Section

Level = Annotated[float, msgspec.Meta(gt=0, lt=1)]


class HestonSettings(Section, frozen=True):
    """The window and the tests of `Heston`.

    Examples
    --------
    >>> HestonSettings(window_sessions=20)
    HestonSettings(window_sessions=20)
    """

    window_sessions: Annotated[int, msgspec.Meta(ge=1, le=250)] = 5
    """Length of the window, in regular sessions' worth of blocks."""
    min_rows: Annotated[int, msgspec.Meta(ge=10)] = 60
    """Runs of three consecutive blocks needed for a first estimate."""
    shrink_bad_blocks: bool = True
    """Divide blocks over 10, 100 or 1000 times the window's median by that factor."""
    hac_lags: Annotated[int, msgspec.Meta(ge=0, le=1000)] = 5
    """Lags of the Bartlett weights in the GMM."""
    significance: Level = 0.05
    """Level of the one-sided tests that beta, theta and gamma2 are positive."""
    j_significance: Level = 0.10
    """Level of the J test."""
    max_noise_ratio: Positive = 3.0
    """Above this noise ratio over the window, an estimate from plain blocks is `noisy`."""
