"""Imports follow the flow of data, and the public names stay as they were released."""

import ast
import subprocess
import sys

import simulator
from tests.helpers import ROOT

FLOW = [
    "errors",
    "precoder",
    "scenario",
    "radio",
    "link",
    "results",
    "report",
    "campaign",
    "terminal",
    "cli",
    "__main__",
]


def imports(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield path.relative_to(ROOT), node.module.split(".")
            elif isinstance(node, ast.Import):
                yield from ((path.relative_to(ROOT), alias.name.split(".")) for alias in node.names)


def test_no_layer_imports_a_later_one():
    pairs = {
        (path.with_suffix("").parts[1], module[1])
        for path, module in imports("simulator")
        if module[0] == "simulator" and str(path) != "simulator/__init__.py"
    }
    assert ("link", "radio") in pairs
    assert [pair for pair in pairs if FLOW.index(pair[0]) < FLOW.index(pair[1])] == []


def test_libraries_stay_in_their_layers():
    users = {}
    for path, module in imports("simulator"):
        users.setdefault(module[0], set()).add(path.parts[1])
    assert not users.keys() & {"crbeam_plugin", "cvxpy", "numba"}
    assert (users["simpy"], users["matplotlib"]) == ({"link"}, {"report"})


def test_the_plugin_uses_only_the_contract():
    assert {".".join(module) for _, module in imports("crbeam_plugin") if module[0] == "simulator"} == {
        "simulator.precoder"
    }


def test_validation_loads_no_solver_or_table_library():
    code = "import sys, simulator.cli, simulator.terminal; simulator.load_scenario('shootout'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "crbeam_plugin.optimisers" in loaded
    assert not {"numba", "cvxpy", "pandas", "matplotlib"} & set(loaded)


def test_the_released_names_are_there():
    released = (
        "CrbeamError Precoder Problem Results Scenario Solution Status get_precoder load_results load_scenario run"
    )
    assert [getattr(simulator, name).__name__ for name in released.split()] == released.split()
