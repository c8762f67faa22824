"""The cvxpy route when its solvers are absent, break down or lie."""

import cvxpy as cp
import pytest

from crbeam_plugin.solvers.conic import program
from crbeam_plugin.solvers.conic.cones import ConeProgram
from crbeam_plugin.solvers.conic.relaxations import Relaxation
from simulator.precoder import get_precoder
from tests.plugin.judges import violation
from tests.plugin.problems import DISTINCT, paper_problem


def solve(design, problem=None):
    return get_precoder(design, backend="cvxpy").solve(problem or paper_problem())


def test_cone_programs_go_to_ecos():
    pytest.importorskip("ecos")
    assert solve("lbcs").solver == "cvxpy-ecos"


def test_without_ecos_they_go_to_clarabel(monkeypatch, request):
    monkeypatch.setattr(cp, "installed_solvers", lambda: ["CLARABEL", "SCS"])
    program.cone_solvers.cache_clear()
    request.addfinalizer(program.cone_solvers.cache_clear)
    solution = solve("lbcs")
    assert (solution.status, solution.solver) == ("optimal", "cvxpy-clarabel")
    assert solution.power == pytest.approx(0.1297521, rel=1e-5)
    assert solve("lbcs", paper_problem(epsilon=0.2)).status == "infeasible"


@pytest.mark.parametrize("error", [cp.SolverError, type("PanicException", (BaseException,), {})])
@pytest.mark.parametrize("design", DISTINCT)
def test_a_breakdown_is_failed(design, error, monkeypatch):
    def break_down(*args, **options):
        raise error

    monkeypatch.setattr(cp.Problem, "solve", break_down)
    assert solve(design).status == "failed"


@pytest.mark.parametrize("design", DISTINCT)
def test_finding_no_beams_is_no_proof_of_infeasibility(design, monkeypatch):
    for kind in (ConeProgram, Relaxation):
        monkeypatch.setattr(kind, "solve", lambda *args: None)
    assert solve(design).status == "failed"


@pytest.mark.parametrize(("spoil", "status"), [(1e-3, "suboptimal"), (1.0, "failed")])
def test_inaccurate_beams_are_mended_or_refused(spoil, status, monkeypatch):
    honest = ConeProgram.solve

    def inaccurate(*args):
        beams, power = honest(*args)
        return beams + spoil * beams[::-1], power

    monkeypatch.setattr(ConeProgram, "solve", inaccurate)
    problem = paper_problem(limit=1.0)
    solution = solve("lbcs", problem)
    assert solution.status == status
    assert status == "failed" or violation(problem, "lbcs", solution.weights) <= 1e-7
