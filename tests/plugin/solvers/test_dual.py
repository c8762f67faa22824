"""The solver for many users, against the compiled solver, numpy's recheck of its certificates, and differences."""

from dataclasses import replace

import numpy as np
import pytest

from crbeam_plugin.solvers.balls import least_over_balls
from crbeam_plugin.solvers.dual.constraints import MomentConstraints
from crbeam_plugin.solvers.dual.loads import FixedLoads
from crbeam_plugin.solvers.dual.loop import _on_directions
from crbeam_plugin.solvers.dual.matrix_ball import MatrixBall
from crbeam_plugin.solvers.dual.solver import DualSolver
from crbeam_plugin.solvers.reduced import reduce
from simulator import Problem, get_precoder
from tests.plugin.judges import compare_large, dual_constraints, faults, least_over_ball, miss_rates
from tests.plugin.problems import DISTINCT, FAMILIES, gaussian, many_users


@pytest.mark.parametrize("design", DISTINCT)
def test_it_agrees_with_the_compiled_solver_on_hard_small_problems(design):
    rng, dual, newton, settled = np.random.default_rng(1), DualSolver(), get_precoder(design).solver.newton, []
    for problem in (each for family in FAMILIES for _ in range(2) for each in family(rng, design)):
        ours, theirs = dual.solve(dual_constraints(problem, design)), newton.solve(problem)
        assert list(faults(problem, design, ours, theirs)) == []
        settled.append(ours.status == theirs.status)
    assert np.mean(settled) > 0.8


@pytest.mark.parametrize(("design", "users"), [*((each, 16) for each in DISTINCT), ("lbcs", 32), ("excs", 32)])
def test_large_answers_have_their_certificates(design, users):
    counts, found = compare_large(design, users, 2, seed=2)
    assert found == []
    assert counts["optimal"] + counts["infeasible"] == counts["cases"]


@pytest.mark.parametrize("kind", [FixedLoads, MatrixBall])
def test_the_dual_functions_gradient_and_hessian_match_differences(kind):
    reduced = reduce(many_users("lbcs", 6, 2, 10, 1)[0])

    def settled(own):
        constraints, multipliers = kind(reduced), np.r_[np.ones(6), own]
        assert isinstance(constraints, MomentConstraints) == (kind is MatrixBall)  # its errors stay where they start
        for _ in range(12):
            multipliers = (program := _on_directions(constraints, multipliers)).multipliers
        return constraints, program, multipliers @ reduced.needs, reduced.needs[6:] * (1 - program.loads)

    own, step = np.array([2.0, 0.5]), 1e-5
    constraints, program, _, gradient = settled(own)
    pairs = [(settled(own + step * axis), settled(own - step * axis)) for axis in np.eye(2)]
    assert [(up[2] - down[2]) / (2 * step) for up, down in pairs] == pytest.approx(gradient, rel=1e-5)
    tangents = np.r_[-(program.gains[6:] @ program.inverse).T, np.eye(2)]
    hessian = np.array([(up[3] - down[3]) / (2 * step) for up, down in pairs])
    assert -constraints.stiffness(tangents, program.powers) == pytest.approx(hessian, rel=1e-5)


def test_the_least_over_a_ball_also_where_the_worst_error_is_not_unique():
    rng = np.random.default_rng(0)
    roots, channels = gaussian(rng, 30, 5, 5), gaussian(rng, 30, 5)
    forms = (roots * [1, -1, -2, -3, 0]) @ roots.conj().swapaxes(1, 2)
    lowest = np.linalg.eigh(forms)[1][:, :, 0]
    channels[::2] -= (lowest * np.vecdot(lowest, channels)[:, None])[::2]
    radii = 10 ** rng.uniform(-3, 0.5, 30)
    expected = [least_over_ball(*each) for each in zip(forms, channels, radii, strict=True)]
    assert least_over_balls(forms, channels, radii) == pytest.approx(expected, rel=1e-9)


def test_large_problems_go_to_it_and_a_warm_start_saves_steps():
    precoder, problems = get_precoder("lbcs"), many_users("lbcs", 32, 4, 64, 2)
    cold, warm = map(precoder.solve, problems)
    assert (cold.solver, warm.status) == ("dual", "optimal") and warm.iterations < cold.iterations
    deaf = replace(problems[0], su_channels=problems[0].su_channels * (np.arange(32) > 0)[:, None])
    assert precoder.solve(deaf).status == "infeasible"


@pytest.mark.parametrize("name", ["excs", "sproc"])
def test_with_no_radius_a_robust_design_solves_what_nonrobust_solves_at_80_db(name):
    rng = np.random.default_rng(0)
    for _ in range(30):
        channels = gaussian(rng, 5, 8)
        problem = Problem(channels[:3], channels[3:], sinr_target=1e8, noise_power=0.01, interference_limit=0.01)
        assert get_precoder(name).solve(problem).power == pytest.approx(get_precoder("nonrobust").solve(problem).power)


def test_chance_for_many_users_has_the_power_of_the_search_on_the_beams():
    (problem,), precoder = many_users("chance", 8, 2, 16, 1), get_precoder("chance")
    many, (dense, is_met, _) = (
        precoder.solve(problem),
        precoder._solve_densely(problem, *precoder._errors(problem), np.zeros((0, 0))),
    )
    assert is_met and many.power == pytest.approx(np.vdot(dense, dense).real, rel=5e-3)
    rates = miss_rates(problem, many.weights, 40_000)
    assert rates.max() < 0.012 and rates[:8].mean() > 0.009


def test_its_compromise_keeps_the_primary_users_and_ends_when_it_can():
    precoder, (hard,), (easy,) = get_precoder("chance"), *(many_users("chance", 16, 4, 32, 1, each) for each in (5, 1))
    solution = precoder.solve(hard)
    assert solution.solver == "chance-compromise"
    assert 0.005 < miss_rates(hard, solution.weights, 20_000)[16:].max() < 0.013
    assert precoder.solve(easy).solver == "chance"
