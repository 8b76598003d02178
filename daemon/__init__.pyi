from .library import backtest as backtest
from .library import replay as replay
