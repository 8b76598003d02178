"""Every type of message, and the structure of its payload."""

from volstream.daemon.engine.bars import Bar, Daily
from volstream.filters.alerts.results import Alert, VolOfVolState
from volstream.filters.base import Result
from volstream.filters.heston.result import HestonState
from volstream.filters.intraday.results import IntradayState
from volstream.filters.inverse_gamma.results import InverseGammaState
from volstream.filters.range_sv.results import RangeSVState
from volstream.filters.tvhar.results import DailyReport, DailyState, EnsembleState
from volstream.filters.two_factor.results import TwoFactorState


class Forecasts(Result, frozen=True):
    """The TV-HAR filters after a block."""

    daily: DailyState
    """The daily filter: provisional during the session, final with its last block."""
    intraday: IntradayState
    """The filter of blocks."""
    ensemble: EnsembleState
    """The daily ensemble, as of the last close."""
    vol_of_vol: VolOfVolState
    """The measure behind the alerts."""


PAYLOADS: dict[str, type[Result]] = {
    "bar": Bar,
    "daily": Daily,
    "heston": HestonState,
    "tvhar": Forecasts,
    "tvhar_daily": DailyReport,
    "alert": Alert,
    "range_sv": RangeSVState,
    "two_factor": TwoFactorState,
    "inverse_gamma": InverseGammaState,
}
