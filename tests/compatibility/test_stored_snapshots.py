from pathlib import Path

import msgspec
import pytest
import zstandard

from tests.compatibility.store_snapshots import estimators, run
from tests.compatibility.test_stored_folders import flat
from volstream.daemon.store.packing import unpack
from volstream.filters.state import FORMAT


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_snapshot_goes_on_as_if_it_had_never_stopped(version):
    packed = Path(__file__).with_name(f"snapshots-{version}.zst").read_bytes()
    models = estimators()
    for name, snapshot in unpack(zstandard.decompress(packed)).items():
        models[name].restore(snapshot)
    restored, unbroken = run(models, slice(130, None)), run(estimators(), slice(None))
    wanted = flat(msgspec.to_builtins(unbroken), close=pytest.approx)
    assert flat(msgspec.to_builtins(restored)) == wanted
