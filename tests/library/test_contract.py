"""What every public estimator promises, as the engine's models do in their own contract tests."""

import inspect
from functools import cache

import msgspec
import numpy as np
import pytest

from volstream import filters
from volstream.daemon.store.packing import pack, unpack
from volstream.feeds import Market, Shock, Simulator
from volstream.filters.core.base import Estimator

CALENDAR = "00:00-01:00 UTC Mon-Sun"
MARKET = Simulator(
    "A", Market(tick_rate=1), calendar=CALENDAR, shocks=[Shock("jump", 0.02, 2, 900)]
)
ESTIMATORS = [
    own
    for own in map(filters.__getattr__, filters.__all__)
    if inspect.isclass(own) and issubclass(own, Estimator)
]
STREAMING = [kind for kind in ESTIMATORS if hasattr(kind, "snapshot")]
FITTED = [kind for kind in ESTIMATORS if kind not in STREAMING]
pytestmark = pytest.mark.filterwarnings("ignore:the dates include weekends")


@cache
def blocks():
    """Four sessions, of which the second is incomplete and the third has a jump."""
    ticks = filters.Ticks.concat(list(MARKET.ticks(4)))
    return filters.blocks_of([ticks[:4500], ticks[5500:]], CALENDAR)["A"]


@cache
def days():
    return MARKET.history(300)["A"]


def parts_for(kind):
    """Its input, in steps. The first days are many, so that they tell the length of a year."""
    if kind in (filters.TVHAR, filters.Ensemble):
        return [days()[:100], *(days()[n : n + 1] for n in range(100, 130))]
    return [[block] for block in blocks()]


def new(kind):
    return kind() if kind in (filters.TVHAR, filters.Ensemble) else kind(sessions_per_year=365)


def answers(model, part):
    found = model.run(part)
    if isinstance(model, filters.AlertWatch):
        return [*found[0], *found[1]]
    return list(found) if isinstance(found, list) else [model.state(), *model.horizons()]


def unbroken(kind):
    model = new(kind)
    return [answers(model, part) for part in parts_for(kind)]


def test_every_estimator_is_held_to_this():
    assert (len(STREAMING), len(FITTED)) == (5, 4)
    assert [block.complete for block in blocks() if block.last] == [True, False, True, True]


@pytest.mark.parametrize("kind", STREAMING)
def test_a_restore_at_any_step_changes_nothing(kind):
    model, found = new(kind), []
    for part in parts_for(kind):
        stored, model = unpack(pack(model.snapshot())), new(kind)
        model.restore(stored)
        found.append(answers(model, part))
    assert found == unbroken(kind)


@pytest.mark.parametrize("kind", STREAMING)
def test_a_snapshot_is_a_copy_and_takes_an_estimator_back(kind):
    model, parts = new(kind), parts_for(kind)
    half = len(parts) // 2
    for part in parts[:half]:
        model.run(part)
    snapshot = model.snapshot()
    first = [answers(model, part) for part in parts[half:]]
    model.restore(snapshot)
    assert [answers(model, part) for part in parts[half:]] == first


@pytest.mark.parametrize("kind", STREAMING)
def test_all_at_once_ends_where_step_by_step_does(kind):
    daily = kind in (filters.TVHAR, filters.Ensemble)
    together, singly = answers(new(kind), days()[:130] if daily else blocks()), unbroken(kind)
    wanted = singly[-1] if daily else [answer for step in singly for answer in step]
    assert sorted(map(msgspec.json.encode, together)) == sorted(map(msgspec.json.encode, wanted))


@pytest.mark.parametrize("kind", FITTED)
def test_a_fit_depends_on_its_days_alone(kind):
    model = kind()
    earlier = model.fit(days()[:260], 365)
    assert model.fit(days(), 365) != earlier
    assert model.fit(days()[:260], 365) == earlier


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_result_has_its_standing_and_none_for_what_is_unknown(kind):
    steps = (
        unbroken(kind) if kind in STREAMING else [[kind().fit(days()[:n], 365)] for n in (9, 300)]
    )
    results = [result for step in steps for result in step if hasattr(result, "status")]
    assert results
    for result in results:
        assert (result.status == "ok") == (result.reason is None)
        numbers = [x for x in msgspec.structs.astuple(result) if isinstance(x, float)]
        assert np.isfinite(numbers).all()
