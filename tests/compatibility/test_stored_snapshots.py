from pathlib import Path

import msgspec
import pytest
import zstandard

from tests.compatibility.continuation import flat, near
from tests.compatibility.store_snapshots import estimators, run
from volstream.daemon.store.packing import unpack
from volstream.filters.core.state import FORMAT


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_snapshot_goes_on_as_if_it_had_never_stopped(version):
    packed = Path(__file__).with_name(f"snapshots-{version}.zst").read_bytes()
    models = estimators()
    for name, snapshot in unpack(zstandard.decompress(packed)).items():
        models[name].restore(snapshot)
    restored, unbroken = run(models, slice(130, None)), run(estimators(), slice(None))
    got, wanted = (msgspec.to_builtins(answers) for answers in (restored, unbroken))
    # The alerts' evidence is weighed otherwise than it was with format 1.
    assert got.pop("alerts") == near(wanted.pop("alerts"), rel=0.05, margin=0.2)
    assert flat(got) == near(flat(wanted))
