import dataclasses

import numpy as np
import pytest

from simulator import CrbeamError, Problem, Solution, Status, get_precoder
from tests.helpers import steering

GOOD = {"su_channels": [steering(40), steering(120)], "sinr_target": 10, "noise_power": 0.01}


def test_a_problem_broadcasts_scalars_and_cannot_be_changed():
    problem = Problem(**GOOD, pu_channels=[], su_radius=[0.1, 0.2])
    assert problem.sinr_target.tolist() == [10, 10]
    assert problem.pu_channels.shape == (0, 8)
    with pytest.raises(ValueError, match="read-only"):
        problem.su_channels[0] = 0
    assert dataclasses.replace(problem, sinr_target=3).sinr_target.tolist() == [3, 3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"su_channels": steering(40)}, r"su_channels has shape \(8,\)"),
        ({"su_channels": [[np.nan]]}, "su_channels holds NaN"),
        ({"pu_channels": [[1, 2]], "interference_limit": 1}, r"\(L, 8\)"),
        ({"pu_channels": [steering(80)]}, "interference_limit is needed"),
        ({"sinr_target": [1, 2, 3]}, "a scalar or 2 values"),
        ({"noise_power": 0}, "noise_power must be positive"),
        ({"su_radius": -1}, "su_radius must be zero or more"),
        ({"max_power": "lots"}, "max_power must be an array of numbers"),
    ],
)
def test_a_bad_problem_names_its_fault(change, message):
    with pytest.raises(ValueError, match=message):
        Problem(**GOOD | change)


def test_a_solution_has_weights_only_when_usable():
    assert Solution("optimal", [[3], [4j]]).power == 25
    refused = Solution("infeasible", [[1]])
    assert (refused.status, refused.weights, refused.power) == (Status.INFEASIBLE, None, None)
    with pytest.raises(ValueError, match="needs weights"):
        Solution("optimal")
    with pytest.raises(ValueError, match="did you mean 'optimal'"):
        Solution("optimum", [[1]])


def test_names_ignore_case_and_hyphens_and_give_new_instances():
    assert type(get_precoder("Non-Robust")) is type(get_precoder("nonrobust"))
    assert get_precoder("ExCS") is not get_precoder("excs")
    with pytest.raises(CrbeamError, match="did you mean 'excs'"):
        get_precoder("exsc")


def test_a_margin_raises_targets_and_lowers_limits():
    problem = Problem(**GOOD | {"pu_channels": [steering(45)], "interference_limit": 0.02})
    weights = get_precoder("nonrobust", margin_db=3).solve(problem).weights
    gains = np.abs(problem.su_channels.conj() @ weights) ** 2
    assert gains[0, 0] / (gains[0, 1] + 0.01) == pytest.approx(10**1.3, rel=1e-6)
    assert np.sum(np.abs(problem.pu_channels.conj() @ weights) ** 2) == pytest.approx(0.02 / 10**0.3, rel=1e-6)


def test_selecting_users_slices_every_field():
    fields = {
        "su_radius": [1, 2],
        "su_age_s": [3, 4],
        "su_covariance": [np.eye(8), 2 * np.eye(8)],
        "su_names": ["a", "b"],
    }
    problem = Problem(**GOOD | fields | {"sinr_target": [5, 6], "time_s": 7})
    for users in ([1], ["b"], np.array([False, True])):
        one = problem.select(users)
        assert (one.su_names, one.time_s, one.rng, one.pu_covariance) == (("b",), 7, problem.rng, None)
        assert [*one.su_radius, *one.su_age_s, *one.sinr_target, *one.su_covariance[:, 0, 0]] == [2, 4, 6, 2]
    with pytest.raises(ValueError, match="cannot select"):
        problem.select([2])
    assert dataclasses.replace(
        Problem(**GOOD), su_channels=[[1]], pu_channels=None, sinr_target=1, noise_power=1, su_radius=0
    ).su_names == ("su1",)
    with pytest.raises(ValueError, match="positive semidefinite"):
        Problem(**GOOD, su_covariance=-np.eye(8))


def test_a_normalised_problem_has_the_same_solution():
    channels = np.array([1e-5 * steering(40), 1e-7 * steering(120), 1e-6 * steering(50)])
    sizes = {"su_radius": [1e-7, 1e-9], "pu_radius": 1e-8, "interference_limit": 1e-14, "max_power": 100}
    problem = Problem(channels[:2], channels[2:], sinr_target=10, noise_power=1e-13, **sizes)
    scaled, factor = problem.normalised()
    assert np.linalg.norm(scaled.su_channels, axis=1) == pytest.approx(1)
    assert scaled.sinr_target @ scaled.noise_power == pytest.approx(1)
    assert factor**2 * get_precoder("sproc").solve(scaled).power == pytest.approx(
        get_precoder("sproc").solve(problem).power
    )


def test_cvxpys_statuses_are_taken():
    statuses = [Solution(name, [[1]]).status for name in ("optimal_inaccurate", "infeasible_inaccurate", "user_limit")]
    assert statuses == ["suboptimal", "failed", "failed"]
