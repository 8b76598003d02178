"""What the forecast's kernels give for each block."""

from volstream.filters.core.rows import Row

PATTERN_SESSIONS = 3  # before spans beyond half an hour are trusted


class Span(Row):
    """One horizon, as in `HorizonForecast` and `HorizonScores`."""

    end: int
    seconds: int
    level: float  # this and the next three are mean variances, scaled to a session
    median: float
    lower: float
    upper: float
    forecast_annualized: float
    lower_annualized: float
    upper_annualized: float
    move_lower: float
    move_upper: float
    noise: float  # the variance of the log's error
    count: int
    error: float
    smoothing_error: float
    coverage: float
    breaches: float
    usual: float  # the mean of the pattern
    base: float
    move_deviation: float
    deviations_down: float  # the range's ends in standard deviations, were there no boundary
    deviations_up: float
    boundary_variance: float
    boundary_cumulant: float  # the fourth
    ordinary: float  # `level` without events
    ordinary_noise: float
    event_share: float  # of the return's variance
    events: float  # the variance that they add in trading, and in gaps; not scaled
    gap_events: float
    first_event: int  # this and the next two are as in `Ahead`
    end_event: int
    unseen: int
    trusted: bool


class Sessions(Row):
    """Today's whole measure, and tomorrow's. A `level` of 0 says that today's is not known."""

    blocks_seen: int  # with a variance above 0
    warming_up: bool
    forecast: float  # the expected log
    variance: float  # of that
    level: float
    lower: float
    upper: float
    tomorrow: float
    tomorrow_variance: float
    first_event: int  # today's entries are from here to the next, and tomorrow's to the last
    middle_event: int
    end_event: int
    unseen: int  # among tomorrow's
    done: bool
