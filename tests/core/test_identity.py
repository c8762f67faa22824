"""A change to a precoder's code is noticed, however the code reached the run; and no change is not."""

import importlib
import shutil
import subprocess
import sys

import pytest

from simulator import CrbeamError, load_scenario, run
from simulator.core.identity import identify
from simulator.scenario.loader import points_of
from tests.helpers import ROOT, SMALL

PRECODER = """\
from simulator import Solution
import helper

LEVEL = 1.0

def scaled(channels, more=1.0):
    return channels * more * helper.GAIN

class Mine:
    gain = 1.0
    kinds = {"a", "b", "c"}

    def solve(self, problem):
        return Solution("suboptimal", scaled(problem.su_channels.T) * self.gain * LEVEL)
"""
RUN = """
from simulator import CrbeamError, load_scenario, run
try:
    run(load_scenario("small.yaml", {"replications": %d}), %s, out="out", report=False)
except CrbeamError as error:
    print(error)
"""


def fingerprint(scenario):
    (point,) = points_of(scenario)
    return point.fingerprint(point.specs[0])


def run_script(folder, replications, edit):
    (folder / "helper.py").write_text(edit("GAIN = 1.0"))
    (folder / "script.py").write_text(edit(PRECODER) + RUN % (replications, "Mine()"))
    command = [sys.executable, "-B", "script.py"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """A folder in which the script has run once."""
    folder = tmp_path_factory.mktemp("script")
    (folder / "small.yaml").write_text(SMALL)
    assert run_script(folder, 1, str) == ""
    return folder


@pytest.mark.parametrize("change", ["gain = 1.0", "LEVEL = 1.0", "more=1.0", "GAIN = 1.0", None])
def test_a_class_in_a_script(begun, tmp_path, change):
    folder = shutil.copytree(begun, tmp_path / "copy")
    refusal = run_script(folder, 2, lambda text: text.replace(change, change + "1") if change else text)
    assert ("code or options of 'Mine'" in refusal) == bool(change)
    assert change or refusal == ""


@pytest.fixture
def folders(tmp_path, monkeypatch):
    for name, gain in (("a", 1), ("b", 3)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").write_text(PRECODER)
        (tmp_path / name / "helper.py").write_text(f"GAIN = {gain}")
        (tmp_path / name / "s.yaml").write_text(SMALL.replace("[zf, rzf]", "['mine:Mine']") + "replications: 2")
    for module in ("mine", "helper"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.syspath_prepend(tmp_path / "a")
    yield tmp_path / "a", tmp_path / "b"
    for module in ("mine", "helper"):
        sys.modules.pop(module, None)


def test_a_scenario_gets_the_module_beside_it_whatever_was_imported(folders):
    __import__("mine")
    a, b = (run(folder / "s.yaml").summary["mean_power"][0] for folder in folders)
    assert b == pytest.approx(9 * a)


def test_an_imported_module_is_known_by_the_code_that_runs(folders, tmp_path):
    mine, scenario = __import__("mine"), folders[0] / "s.yaml"
    run(scenario, mine.Mine(), out=tmp_path / "out", report=False, jobs=2)
    (folders[0] / "helper.py").write_text("GAIN = 5.5")
    with pytest.raises(CrbeamError, match="code or options"):
        run(scenario, mine.Mine(), out=tmp_path / "out")
    stale = fingerprint(load_scenario(scenario))
    del sys.modules["mine"], sys.modules["helper"]
    assert fingerprint(load_scenario(scenario)) == fingerprint(load_scenario(scenario)) != stale


READER = """\
from pathlib import Path
from simulator import Solution

class Reader:
    def __init__(self, **options):
        self.options = options

    def solve(self, problem):
        return Solution("suboptimal", 0.1 * problem.su_channels.T)
"""


@pytest.mark.parametrize("form", ["file", "nested", "object"])
def test_any_option_counts_and_so_does_a_file_that_it_names(small, tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "reader.py").write_text(READER)
    exec(READER, scope := {"__name__": "__main__"})

    def go(name):
        options = {"model": {"weights": [name]}} if form == "nested" else {"file": name}
        scenario = load_scenario(small, {"precoders": [{"name": "reader:Reader"} | options]})
        return run(scenario, scope["Reader"](**options) if form == "object" else None, out="out", report=False)

    for name in ("a.txt", "b.txt"):
        (tmp_path / name).write_text("1")
    go("a.txt")
    go("a.txt")
    with pytest.raises(CrbeamError, match="code or options"):
        go("b.txt")
    (tmp_path / "a.txt").write_text("2")
    with pytest.raises(CrbeamError, match="an input file"):
        go("a.txt")


def test_a_module_edited_since_its_import_is_not_taken_for_the_new_code(folders):
    mine, path = __import__("mine"), folders[0] / "mine.py"
    path.write_text(PRECODER.replace("channels * more", "channels / more / 2"))
    stale = identify(mine.Mine).digest
    assert identify(importlib.reload(mine).Mine).digest != stale


def test_where_a_package_is_installed_does_not_count(tmp_path):
    """A copy under site-packages stands for the wheel, and one elsewhere for the editable install."""
    code = "import mine; from simulator.core.identity import *; print(identify(mine.Mine).digest, crbeam_digest())"
    found = []
    for place in (tmp_path / "site-packages", tmp_path / "checkout"):
        for package in ("simulator", "crbeam_plugin"):
            shutil.copytree(ROOT / package, place / package, ignore=shutil.ignore_patterns("__pycache__"))
        (place / "mine.py").write_text(PRECODER + "import pathlib\nSOURCE = pathlib.Path(__file__)\n")
        (place / "helper.py").write_text("GAIN = 1")
        if place.name == "site-packages":
            shutil.copytree(ROOT / "scenarios", place / "simulator/bundled")
            (info := place / "mine-1.dist-info").mkdir()
            (info / "METADATA").write_text("Name: mine\nVersion: 1")
            (info / "top_level.txt").write_text("mine\nhelper")
        found.append(subprocess.run([sys.executable, "-c", code], cwd=place, capture_output=True, check=True).stdout)
    assert found[0] == found[1]


NOTEBOOK = """\
import functools

@functools.cache
def cached():
    return 11

def scaling(gains):
    return lambda x: [x * gain * OFFSET for gain in gains]

OFFSET, scale = 12, scaling([13])

class Mine:
    @functools.cached_property
    def once(self):
        return 14

    @staticmethod
    def static():
        return 15

    def solve(self, problem):
        return scale(cached() + self.once + self.static())
"""


def digest_in_a_notebook(text):
    exec(text, scope := {"__name__": "__main__"})
    return identify(scope["Mine"]()).digest


@pytest.mark.parametrize("number", ["11", "12", "13", "14", "15"])
def test_an_edit_is_seen_through_decorators_and_closures(number):
    assert digest_in_a_notebook(NOTEBOOK.replace(number, "99")) != digest_in_a_notebook(NOTEBOOK)


def test_other_cells_and_comments_may_change():
    assert digest_in_a_notebook("# Notes\nunused = 1\n" + NOTEBOOK) == digest_in_a_notebook(NOTEBOOK)


def test_a_closure_made_by_a_module_is_known_by_its_values():
    def scaling(gains):
        return lambda x: x * gains[0]

    assert identify(scaling([1])).digest == identify(scaling([1])).digest != identify(scaling([2])).digest


def test_a_file_that_only_the_code_names_may_be_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = digest_in_a_notebook(code := NOTEBOOK.replace("15", "'calls.txt'"))
    (tmp_path / "calls.txt").write_text("1")
    assert digest_in_a_notebook(code) == before
