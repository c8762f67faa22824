from itertools import combinations

import numpy as np
import pytest

from simulator.link.dropping import Dropper
from simulator.link.guard import Answer
from tests.helpers import simulate, su

DROP = {"scheduler.on_infeasible": "drop", "duration_s": 1, "monitor.interval_ms": 10, "uncertainty.epsilon": 0.01}


def oracle(clashes):
    def solve(users):
        fits = not any(set(clash) <= set(users) for clash in clashes)
        return Answer("optimal", np.ones(1), len(users)) if fits else Answer("infeasible")

    return solve


@pytest.mark.parametrize("precoder", ["nonrobust", "excs", "sproc", "zf"])
def test_co_located_users_take_turns_and_the_log_says_who(precoder):
    results = simulate(DROP | {"secondary_users": [su(40), su(40), su(130)]}, precoder)
    assert results.epochs["dropped"].tolist() == ["su2", "su1"] * 50
    assert results.receivers["outage_rate"][:3].tolist() == [0.5, 0.5, 0]
    assert results.summary[["violation_rate", "missed_rate", "infeasible_rate"]].values.tolist() == [[0, 0, 1]]


def test_a_user_on_a_pus_bearing_is_never_served_at_its_cost():
    results = simulate(DROP | {"secondary_users": [su(80), su(130)]}, "nonrobust")
    assert set(results.epochs["dropped"]) == {"su1"}
    assert results.summary[["outage_rate", "violation_rate"]].values.tolist() == [[0.5, 0]]


def test_a_user_in_no_largest_set_is_not_starved():
    dropper, history = Dropper(3, max_wait=4), []
    for _ in range(10):
        served, _ = dropper.choose(oracle([(0, 1), (0, 2)]), (0, 1, 2))
        dropper.note(served)
        history.append(served)
    assert history == ([(1, 2)] * 4 + [(0,)]) * 2


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6, 10])
def test_it_serves_the_most_up_to_six_users_and_a_set_nobody_can_join_beyond(count):
    generator, everyone = np.random.default_rng(count), tuple(range(count))
    for _ in range(40):
        solve = oracle([generator.choice(count, generator.integers(1, 4)).tolist() for _ in range(count)])
        served, answer = Dropper(count, 40).choose(solve, everyone)
        assert (answer.power if answer else 0) == len(served)
        others = (user for user in everyone if user not in served)
        larger = combinations(everyone, len(served) + 1) if count <= 6 else ((*served, user) for user in others)
        assert all(solve(group).weights is None for group in larger)
