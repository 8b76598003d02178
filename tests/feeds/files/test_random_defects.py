"""Whatever the layout and its defects: the right `rv`, at once or after following the advice."""

import os

import numpy as np
import pytest

from tests.support.defects import (
    DAYS,
    DEFECTS,
    SYMBOL,
    market,
    realized_variance,
    saved,
    with_defects,
)
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.ticks import read_ticks
from volstream.filters import VolstreamError, blocks_of


def days_of(path, given):
    options = {k[2:].replace("-", "_"): v for k, v in given.items() if not k.startswith("--column")}
    columns = {k.split()[1]: v for k, v in given.items() if k.startswith("--column")}
    options = FileOptions(symbol=SYMBOL, calendar="XNYS", columns=columns, **options)
    ticks = list(read_ticks(path, options, on_bad_row=lambda row: None))
    return {own.session.date: own for own in blocks_of(ticks)[SYMBOL] if own.last}


@pytest.mark.filterwarnings("ignore:of the input")
@pytest.mark.parametrize("seed", range(int(os.environ.get("FILE_SEEDS", 60))))
def test_it_is_right_or_refused(tmp_path, seed):
    rng = np.random.default_rng(seed)
    minutes, edge = int(rng.choice([1, 5, 15])), str(rng.choice(["start", "end"]))
    bars, defects = market(seed, minutes), {*rng.choice(DEFECTS, rng.integers(1, 4))}
    path, right = saved(with_defects(bars, minutes, edge, defects, rng), tmp_path, rng)
    right["--bar-stamp"], given = edge, {}
    print(minutes, edge, defects, path.read_bytes()[:200])
    while True:
        try:
            days = days_of(path, given)
            break
        except VolstreamError as error:
            print(text := str(error))
        asked = {k: v for k, v in right.items() if k in text and k not in given}
        assert asked, "the refusal names nothing that helps"
        given |= asked
    for day in DAYS[1:]:
        assert days[day].complete
        assert days[day].day.measures.rv == pytest.approx(realized_variance(bars, day), rel=1e-6)
        lowest = bars["low"][bars["time"].dt.strftime("%F") == day].min()
        assert days[day].so_far.low == pytest.approx(lowest, rel=0.005)
