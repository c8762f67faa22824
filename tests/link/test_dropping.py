from itertools import combinations, islice

import numpy as np
import pytest

from simulator import Link, load_scenario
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
    assert results.epochs["dropped"].tolist() in (["su2", "su1"] * 50, ["su1", "su2"] * 50)
    assert results.receivers["outage_rate"][:3].tolist() == [0.5, 0.5, 0]
    assert results.summary[["violation_rate", "missed_rate", "infeasible_rate"]].values.tolist() == [[0, 0, 1]]


def test_a_user_on_a_pus_bearing_is_never_served_at_its_cost():
    results = simulate(DROP | {"secondary_users": [su(80), su(130)]}, "nonrobust")
    assert set(results.epochs["dropped"]) == {"su1"}
    assert results.summary[["outage_rate", "violation_rate"]].values.tolist() == [[0.5, 0]]


def test_a_user_in_no_largest_set_is_not_starved():
    dropper, history = Dropper(range(3), max_wait=4), []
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
        served, answer = Dropper(everyone, 40).choose(solve, everyone)
        assert (answer.power if answer else 0) == len(served)
        others = (user for user in everyone if user not in served)
        larger = combinations(everyone, len(served) + 1) if count <= 6 else ((*served, user) for user in others)
        assert all(solve(group).weights is None for group in larger)


@pytest.mark.parametrize(("count", "places"), [(3, 2), (4, 3), (5, 2), (5, 3), (6, 4), (7, 5), (9, 4), (12, 11)])
def test_alike_users_are_never_more_than_one_turn_apart(count, places):
    def solve(users):
        return Answer("optimal", np.ones(1), len(users)) if len(users) <= places else Answer("infeasible")

    dropper, turns = Dropper(np.random.default_rng(count).random(count), 40), np.zeros(count)
    for _ in range(2 * count):
        served, _ = dropper.choose(solve, tuple(range(count)))
        dropper.note(served)
        turns[list(served)] += 1
        assert np.ptp(turns) <= 1
    assert (turns == 2 * places).all()


def test_a_solvers_rounding_does_not_rank_alike_users_when_the_cheapest_are_admitted_first():
    def solve(users):
        """User 0 takes all of the power, and each of the eight others a third, but for rounding."""
        power = sum(1 / 3 + 1e-9 * user if user else 1 for user in users)
        return Answer("optimal", np.ones(1), power) if power < 1.01 else Answer("infeasible")

    dropper, turns = Dropper(range(9), 1000), np.zeros(9)
    for _ in range(16):
        served, _ = dropper.choose(solve, tuple(range(9)))
        dropper.note(served)
        turns[list(served)] += 1
    assert turns.tolist() == [0] + [6] * 8


def test_in_drops_of_one_epoch_a_tie_goes_to_anyone_whatever_the_order_listed():
    def left_out(users):
        keys = {"duration_s": 0.01, "transmitter.antennas": 3, "primary_users": [], "secondary_users": users}
        scenario = load_scenario("paper", DROP | keys)
        for replication in range(120):
            link = Link(scenario, "zf", replication=replication)
            (user,) = np.flatnonzero(link.env.run(link.next_epoch()).sinr[0] == 0)
            yield link.su_names[user]

    users = [su(angle, name=f"at {angle}") for angle in (35, 75, 110, 145)]
    names = list(left_out(users))
    assert list(islice(left_out(users[::-1]), 20)) == names[:20]
    assert [names.count(user["name"]) for user in users] == pytest.approx([30] * 4, abs=14)  # three standard errors
