"""Files, calendars and every model, briefly. `make newest` runs it at the newest versions allowed.

What those have deprecated fails here, by `filterwarnings` in pyproject.toml.
"""

import pandas as pd

from volstream.daemon import replay
from volstream.feeds import Simulator, read_daily

HOURS = "10:00-10:20 UTC"


def test_files_of_days_and_of_ticks_give_every_live_message(tmp_path):
    market = Simulator("A", calendar=HOURS)
    days, ticks = tmp_path / "days.csv", tmp_path / "ticks.parquet"
    market.history(120)["A"].to_frame().to_csv(days)
    pd.concat(part.to_frame() for part in market.ticks(2)).to_parquet(ticks)
    assert len(read_daily(days, calendar="XNYS")[None]) == 120
    slow = {f"{name}.enabled": False for name in ("range_sv", "two_factor", "inverse_gamma")}
    messages = list(replay(ticks, {"calendar": HOURS, "history.file": days, **slow}))
    assert {"bar", "daily", "forecast", "heston", "risk", "tvhar_daily"} <= {
        message["type"] for message in messages
    }
