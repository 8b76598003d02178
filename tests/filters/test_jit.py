import pytest

from volstream.filters.jit import kernel


def double(x):
    return 2 * x


def zero_the_middle(stored):
    third = len(stored) // 3
    return stored[:third] + bytes(64) + stored[third + 64 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda b: b[: len(b) // 2], lambda b: bytes(len(b)), zero_the_middle]
)
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def cache_hits_of_a_start():
        compiled = kernel(double)
        assert compiled(21) == 42
        return compiled.stats.cache_hits.total()

    assert cache_hits_of_a_start() == 0
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [cache_hits_of_a_start(), cache_hits_of_a_start()] == [0, 1]
