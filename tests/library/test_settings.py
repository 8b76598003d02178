"""Settings are checked wherever they are built."""

import pydoc

import msgspec
import numpy as np
import pytest

from volstream.daemon.settings.load import Settings
from volstream.feeds import FileOptions, Market, get_calendar
from volstream.filters import BlockSettings, TVHARSettings, VolstreamError
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.core.sections import walk


@pytest.mark.parametrize(
    ("kind", "given", "cause"),
    [
        (TVHARSettings, {"form": "centered"}, "form must be 'centred' or 'intercept', not 'cen"),
        (TVHARSettings, {"forgetting": 5}, "forgetting .* at least 0.8 and at most 1, not 5"),
        (TVHARSettings, {"forgetting": np.nan}, "forgetting must be"),
        (TVHARSettings, {"lags": (1, 5)}, "lags must be 3 values, each a whole number"),
        (TVHARSettings, {"lags": (5, 1, 22)}, "lags must rise"),
        (BlockSettings, {"seconds": 0.5}, "seconds must be a whole number"),
        (FileOptions, {"bar_stamp": "middle"}, "bar_stamp must be .*'start'"),
        (Market, {"kappa": "fast"}, "kappa must be a number"),
    ],
)
def test_a_bad_value_is_refused_with_what_is_allowed(kind, given, cause):
    with pytest.raises(VolstreamError, match=cause):
        kind(**given)


def test_every_setting_is_checked_and_its_default_is_valid():
    for _, section, field in walk(Settings()):
        with pytest.raises(VolstreamError, match=f"{field} must be"):
            type(section)(**{field: object()})
        assert msgspec.convert(msgspec.to_builtins(section), type(section)) == section


def test_numpy_values_and_lists_become_plain():
    given = TVHARSettings(forgetting=1, lags=np.array([1, 7, 30]), leverage=np.True_)
    assert repr(given) == "TVHARSettings(leverage=True, lags=(1, 7, 30), forgetting=1.0)"


def test_bars_may_be_longer_than_a_users_blocks():
    rules = BlockRules(get_calendar("24/7"))
    assert (rules.for_bars(14_400).blocks.seconds, rules.blocks.seconds) == (14_400, 100)


@pytest.mark.parametrize(
    ("kind", "words"),
    [(BlockSettings, "Length of a block"), (Market, "The first price"), (FileOptions, "IANA name")],
)
def test_help_describes_the_fields(kind, words):
    assert words in pydoc.render_doc(kind)
