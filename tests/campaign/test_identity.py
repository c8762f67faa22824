"""A change to a precoder's code is noticed, however the code reached the run; and no change is not."""

import subprocess
import sys

import pytest

from simulator import CrbeamError, load_scenario, run
from tests.helpers import SMALL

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
    (point,) = scenario._points
    return point.fingerprint(point.contenders[0])


@pytest.mark.parametrize("change", ["gain = 1.0", "LEVEL = 1.0", "more=1.0", "GAIN = 1.0", None])
def test_a_class_in_a_script(small, tmp_path, change):
    def script(replications, edit):
        (tmp_path / "helper.py").write_text(edit("GAIN = 1.0"))
        (tmp_path / "script.py").write_text(edit(PRECODER) + RUN % (replications, "Mine()"))
        command = [sys.executable, "-B", "script.py"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout

    assert script(1, str) == ""
    refusal = script(2, lambda text: text.replace(change, change + "1") if change else text)
    assert ("code or options of 'Mine'" in refusal) == bool(change)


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
