"""Imports follow the flow of data, and the public names stay as they were released."""

import ast
import configparser
import inspect
import re
import subprocess
import sys
from collections import Counter
from functools import cache

import simulator
import simulator.gym
import simulator.models
import simulator.report
from tests.helpers import ROOT

FLOW = ["core", "stats", "precoder", "traces", "radio", "csi", "mac", "models", "scenario", "link", "gym", "store"]
FLOW += ["report.text", "results", "export", "report", "campaign", "tuning", "terminal", "cli", "__main__"]


def imports(package):
    """Each file, with each module that it imports or names in a string."""
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names = (
                    [f"simulator.{alias.name}" for alias in node.names] if node.module == "simulator" else [node.module]
                )
            elif isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                names = re.findall(r"^(?:simulator|crbeam_plugin)\.[\w.]+(?=$|:)", node.value)
            else:
                continue
            yield from ((path.relative_to(ROOT), name.split(".")) for name in names)


def layer_of(module):
    """The report's text is a layer of its own: `Results` prints with it, and the figures are drawn from `Results`."""
    return "report.text" if list(module[1:3]) == ["report", "text"] else module[1]


@cache
def layer_pairs():
    return {
        (layer_of(path.with_suffix("").parts), layer_of(module))
        for path, module in imports("simulator")
        if module[0] == "simulator" and str(path) != "simulator/__init__.py"
    }


def test_no_layer_imports_a_later_one():
    pairs = layer_pairs()
    assert {("link", "radio"), ("gym", "gym")} <= pairs  # the second is by string
    assert [pair for pair in pairs if FLOW.index(pair[0]) < FLOW.index(pair[1])] == []


def test_the_transmitters_belief_cannot_import_the_true_world():
    assert {other for layer, other in layer_pairs() if layer == "csi"} == {"core", "csi"}
    assert {other for layer, other in layer_pairs() if layer == "mac"} == {"core", "precoder", "traces", "mac"}


def test_the_statistics_know_no_scenario_folder_or_prose():
    assert {other for layer, other in layer_pairs() if layer == "stats"} == {"core", "stats"}


def test_the_built_in_models_that_the_scenario_loads_by_entry_point_come_before_it():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")
    groups = (text for group, text in setup["options.entry_points"].items() if group.startswith("crbeam."))
    assert {layer for text in groups for layer in re.findall(r"= simulator\.(\w+)", text)} == {"radio", "csi", "mac"}


def test_every_exported_name_and_its_methods_have_docstrings():
    modules = (simulator, simulator.models, simulator.gym, simulator.report)
    exported = {name: getattr(module, name) for module in modules for name in module.__all__}
    for name, owner in list(exported.items()):
        members = vars(owner).items() if inspect.isclass(owner) else ()
        is_method = lambda each: inspect.isfunction(each) or hasattr(each, "fget") or hasattr(each, "attrname")  # noqa: E731
        exported |= {f"{name}.{key}": each for key, each in members if key[0] != "_" and is_method(each)}
    assert [name for name, each in exported.items() if not inspect.getdoc(each)] == []


def test_libraries_stay_in_their_layers():
    users = {}
    for path, module in imports("simulator"):
        users.setdefault(module[0], set()).add(layer_of(path.parts))
    assert not users.keys() & {"crbeam_plugin", "cvxpy", "numba"}
    assert (users["simpy"], users["matplotlib"]) == ({"link"}, {"report"})


def test_only_its_own_module_looks_inside_a_scenario_or_results():
    homes = {
        r"\._(points|tree|overrides)\b": "simulator/scenario/loader.py",
        r"results\._[a-z]": "simulator/results.py",
    }
    sources = {path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in ROOT.glob("simulator/**/*.py")}
    for private, home in homes.items():
        assert [name for name, text in sources.items() if re.search(private, text)] == [home]


def test_no_class_name_is_used_twice():
    """So that a search for a name finds one thing."""
    trees = (ast.parse(path.read_text("utf-8")) for path in ROOT.glob("simulator/**/*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert {name for name, count in names.items() if count > 1} == set()


def test_the_tests_do_not_import_the_benchmarks():
    importers = {path.as_posix() for path, module in imports("tests") if module[0] == "benchmarks"}
    assert importers == set()


def test_the_plugin_uses_only_the_contract():
    assert {".".join(module) for _, module in imports("crbeam_plugin") if module[0] == "simulator"} == {
        "simulator.precoder",
        "simulator.models",
    }


def test_the_plugins_solvers_import_no_design():
    assert [path for path, module in imports("crbeam_plugin/solvers") if module[1:2] == ["designs"]] == []


def test_each_of_the_plugins_classes_has_a_name_of_its_own():
    def classes(package):
        sources = (path.read_text(encoding="utf-8") for path in (ROOT / package).rglob("*.py"))
        return [name for source in sources for name in re.findall(r"^class (\w+)", source, re.MULTILINE)]

    ours, theirs = classes("crbeam_plugin"), classes("simulator")
    assert [name for name in ours if ours.count(name) > 1 or name in theirs] == []


def test_validation_loads_no_solver_or_table_library():
    code = "import sys, simulator.cli, simulator.terminal; simulator.load_scenario('shootout'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "crbeam_plugin.designs.excs" in loaded
    assert not {"numba", "cvxpy", "pandas", "matplotlib"} & set(loaded)


def test_nothing_is_exported_by_accident():
    """An export is a promise to keep the name, so each is listed here too."""
    assert " ".join(simulator.__all__) == (
        "CrbeamError Link Outcome Precoder Problem Results Scenario Setting Solution Status Truth Tuning get_precoder "
        "load_results load_scenario run tune"
    )
    assert " ".join(simulator.models.__all__ + simulator.gym.__all__) == (
        "Channel CsiError Element Geometry Mobility RateContext RateRule ReceiverContext Report Scheduler "
        "SchedulerContext SteppedChannel Tracker TrackerBank TrackerContext "
        "TrueChannel array_response LinkEnv"
    )


def test_the_released_names_are_there():
    released = (
        "CrbeamError Precoder Problem Results Scenario Solution Status get_precoder load_results load_scenario run"
    )
    assert [getattr(simulator, name).__name__ for name in released.split()] == released.split()
