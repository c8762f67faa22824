"""The examples in the docstrings of the exported names give what they show."""

import doctest

import pytest

import simulator
import simulator.gym
import simulator.models
import simulator.report

MODULES = (simulator, simulator.models, simulator.report, simulator.gym)
EXPORTED = {name: getattr(module, name) for module in MODULES for name in module.__all__}
MAIN = {"run", "tune", "load_scenario", "load_results", "get_precoder", "plot_sweep"}
MAIN |= {"Problem", "Solution", "Link", "Channel", "Tracker", "LinkEnv"}


def test_each_exported_name_has_a_docstring_of_its_own():
    """An inherited one does not count, nor the signature that a dataclass or a named tuple is given by default."""
    assert [name for name, each in EXPORTED.items() if not each.__doc__ or each.__doc__.startswith(f"{name}(")] == []


@pytest.mark.parametrize("name", sorted(MAIN | {name for name in EXPORTED if ">>>" in (EXPORTED[name].__doc__ or "")}))
def test_an_example_gives_what_it_shows(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXPORTED[name].__doc__, {"__name__": "__main__"}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    assert attempted
    assert not failed
