"""Every public class and function has an example in its docstring, and the example runs."""

import doctest
import inspect

import pytest

from volstream import daemon, feeds, filters

PUBLIC = {name: package for package in (daemon, feeds, filters) for name in package.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    package = PUBLIC[name]
    thing = getattr(package, name)
    # As after `from volstream.filters import *`, beside the names of its own module.
    names = vars(inspect.getmodule(thing)) | {n: getattr(package, n) for n in package.__all__}
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    for example in doctest.DocTestFinder().find(thing, name, globs=names):
        runner.run(example, out=report.append)
    assert not runner.failures, "".join(report)
    assert runner.tries, f"{name} has no example"
