"""What only the Newton method does: warm starts, and handing over what it cannot certify."""

from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest

from crbeam_plugin.solvers.newton.solver import NewtonSolver
from simulator.precoder import Problem, get_precoder
from tests.plugin.judges import violation
from tests.plugin.problems import DISTINCT, changed, drifting, paper_problem


def warm_and_cold(design, problems):
    precoder = get_precoder(design)
    return [precoder.solve(p) for p in problems], [get_precoder(design).solve(p) for p in problems]


def steps(solutions):
    return sum(solution.iterations for solution in solutions)


@pytest.mark.parametrize("design", DISTINCT)
def test_a_warm_start_saves_steps_and_changes_no_answer(design):
    problems = drifting(2000, epsilon=1.1 if design == "sproc" else 0.05)[::8]
    warm, cold = warm_and_cold(design, problems)
    assert {s.status for s in warm} == ({"optimal"} if design == "nonrobust" else {"optimal", "infeasible"})
    assert {s.solver for s in warm + cold} == {"newton"}
    # Each power is certified within 1e-6.
    assert [s.power or 0 for s in warm] == pytest.approx([s.power or 0 for s in cold], rel=2e-6)
    assert all(
        violation(p, design, s.weights) <= 1e-7 for p, s in zip(problems[::5], warm[::5], strict=True) if s.power
    )
    assert steps(warm) < 0.6 * steps(cold)


def test_each_subset_of_users_keeps_its_own_warm_start():
    problems = [
        Problem(p.su_channels[list(pair)], p.pu_channels, sinr_target=10, noise_power=0.01, interference_limit=0.001)
        for p in drifting(30)
        for pair in combinations(range(3), 2)
    ]
    warm, cold = warm_and_cold("nonrobust", problems)
    assert steps(warm) < 0.5 * steps(cold)


def test_an_old_proof_is_checked_again():
    precoder, hopeless = get_precoder("excs"), paper_problem(epsilon=0.2)
    assert precoder.solve(hopeless).iterations > 0
    assert precoder.solve(hopeless).iterations == 0
    assert precoder.solve(paper_problem()).status == "optimal"


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
def test_threads_do_not_disturb_each_other(backend):
    def run(seed):
        precoder = get_precoder("lbcs", backend=backend)
        problems = drifting(300 if backend == "auto" else 10, epsilon=0.005, seed=seed)
        return np.array([precoder.solve(problem).weights for problem in problems])

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, range(4)))
    assert np.array_equal(together, [run(seed) for seed in range(4)])


def test_what_is_not_certified_goes_to_cvxpy(monkeypatch):
    monkeypatch.setattr(NewtonSolver, "solve", lambda self, problem: None)
    solution = get_precoder("excs").solve(paper_problem())
    assert (solution.status, solution.solver) == ("optimal", "cvxpy-clarabel")


def test_a_relaxation_of_higher_rank_is_never_called_optimal():
    """With orthogonal users, low targets and wide radii, ExCS's matrices gain by sharing directions; beams cannot."""
    problem = changed(paper_problem(), su_channels=np.eye(2, 8), sinr_target=0.6, noise_power=0.01, su_radius=0.35)
    problem = changed(problem, pu_channels=None, interference_limit=None, pu_radius=0)
    solution = get_precoder("excs").solve(problem)
    assert (solution.status, solution.solver) == ("suboptimal", "cvxpy-clarabel")
    assert violation(problem, "excs", solution.weights) <= 1e-7
