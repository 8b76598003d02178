import importlib
import subprocess
import sys

import pytest

from volstream.filters.core.jit import kernel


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


SOURCES = {
    "limits": "STEP = 1\nTABLE = __import__('numpy').zeros(2000)",
    "inner": "from toy.limits import STEP\n@kernel\ndef add(x):\n    return x + STEP",
    "middle": "from toy import inner\n@kernel\ndef twice(x):\n    return 2 * inner.add(x)",
    "outer": "from toy.limits import TABLE\nfrom toy.middle import twice\n"
    "@kernel\ndef run(x):\n    return twice(x) + TABLE[1000]",
}


def test_a_kernel_is_compiled_again_when_what_it_uses_changes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    (tmp_path / "toy").mkdir()

    def write(name, text):
        (tmp_path / "toy" / f"{name}.py").write_text(f"from {kernel.__module__} import *\n{text}")

    def result_and_cache_hits_of_a_start():
        run = importlib.import_module("toy.outer").run
        result = run(10), run.stats.cache_hits.total()
        for name in ("toy", *(f"toy.{name}" for name in SOURCES)):
            del sys.modules[name]
        return result

    for name, text in SOURCES.items():
        write(name, text)
    assert result_and_cache_hits_of_a_start() == (22, 0)
    write("limits", SOURCES["limits"] + "\nUNUSED = 7")
    assert result_and_cache_hits_of_a_start() == (22, 1)
    write("inner", SOURCES["inner"] + " + 100")
    assert result_and_cache_hits_of_a_start() == (222, 0)
    write("limits", SOURCES["limits"] + "\nSTEP = 2")
    assert result_and_cache_hits_of_a_start() == (224, 0)
    write("limits", SOURCES["limits"] + "\nSTEP = 2\nTABLE[1000] = 1")
    assert result_and_cache_hits_of_a_start() == (225, 0)


def test_a_cached_kernel_runs_without_loading_the_compiler(tmp_path):
    (script := tmp_path / "total.py").write_text(
        "import sys, numpy\nfrom volstream.filters.core.jit import kernel\n"
        "@kernel\ndef total(count):\n    return numpy.ones(count).sum()\n"
        "print(total(2), 'numba.np.arraymath' in sys.modules)"
    )
    printed = [subprocess.check_output([sys.executable, script], text=True) for _ in range(2)]
    assert printed == ["2.0 True\n", "2.0 False\n"]
