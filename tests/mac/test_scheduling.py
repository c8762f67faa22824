"""Who is served, and what counts of the others."""

from itertools import combinations

import numpy as np
import pytest

from crbeam_plugin.proportional_fair import ProportionalFair
from crbeam_plugin.solvers.grouping import Grouping
from simulator import CrbeamError, Link, Problem, load_scenario, run
from simulator.gym import LinkEnv
from simulator.models import Scheduler, SchedulerContext
from tests.helpers import Spy, steering
from tests.helpers import simulate as simulate_paper
from tests.mac.cells import Matched, cell, shares, simulate, still

ROUND_ROBIN, FAIR = ({"scheduler.policy": name} for name in ("round_robin", "proportional_fair"))
ADAPTING = {"link_adaptation": {}}


class Scripted(Scheduler):
    choice: object = ()

    def choose(self, problem):
        return self.choice


def scripted(choice):
    return {"scheduler.policy": {"model": "tests.mac.test_scheduling:Scripted", "choice": choice}}


@pytest.mark.parametrize("keys", [ROUND_ROBIN, FAIR, FAIR | ADAPTING])
def test_two_still_sus_20_db_apart_get_half_the_time_each(keys):
    assert shares(simulate([still(0), still(20)], **keys)) == pytest.approx([0.5, 0.5], abs=0.01)


@pytest.mark.parametrize("keys", [ROUND_ROBIN, FAIR])
def test_five_sus_share_two_places_equally_in_any_listed_order(keys):
    users = [still(25 + n, np.rad2deg(np.arccos(n / 4 - 0.5)), name=f"u{n}") for n in range(5)]  # orthogonal
    forward, backward = (
        simulate(order, 300, 8, **keys, **{"scheduler.max_users": 2}) for order in (users, users[::-1])
    )
    assert shares(forward) == pytest.approx(0.4, abs=0.02)  # the first window is a fiftieth of the turns
    assert shares(backward)[::-1] == pytest.approx(shares(forward), abs=0.004)


def test_proportional_fairness_does_not_serve_two_sus_on_one_bearing_together():
    results = simulate([still(20, 60), still(20, 60.5), still(20, 120)], 200, 8, **FAIR)
    first, second, third = results.links.scheduled.to_numpy().reshape(-1, 3).T
    assert not (first & second).any() and third.mean() > 0.98
    assert (first.mean(), second.mean()) == pytest.approx((0.5, 0.5), abs=0.02)


def test_the_groups_rates_are_those_of_zero_forcing_and_no_su_more_would_help():
    rng = np.random.default_rng(0)
    channels, pus = (rng.normal(size=(count, 6, 2)) @ [1, 1j] for count in (9, 2))
    roots, worth = 0.05 * rng.normal(size=(11, 6, 6, 2)) @ [1, 1j], rng.uniform(1, 2, 9)
    covariances = roots @ roots.conj().swapaxes(1, 2)
    keys = {"su_covariance": covariances[:9], "pu_covariance": covariances[9:], "interference_limit": 2, "max_power": 3}
    load = np.eye(6) / 3 + (pus.T @ pus.conj() + covariances[9:].sum(axis=0)) / 2
    white = np.linalg.solve(np.linalg.cholesky(load), channels.T).T / np.sqrt(0.1)
    errors = np.trace(np.linalg.solve(load, covariances[:9]), axis1=1, axis2=2).real / 6 / 0.1

    def rates(group):
        beams, size = np.linalg.pinv(white[group].conj()), len(group)
        return np.log2(1 + 1 / np.sum(np.abs(beams) ** 2, axis=0) / (size + (size - 1) * errors[group]))

    chosen, found = Grouping(9, np.inf).best(Problem(channels, pus, noise_power=0.1, **keys), worth)
    assert found == pytest.approx(rates(chosen)) and 1 < len(chosen) < 6
    every = [list(group) for size in range(1, 7) for group in combinations(range(9), size)]
    assert all(worth[group] @ rates(group) < worth[chosen] @ found for group in every if set(group[:-1]) == set(chosen))
    assert worth[chosen] @ found > 0.95 * max(worth[group] @ rates(group) for group in every)


def test_an_su_that_lies_towards_a_pu_does_not_count_as_a_strong_one():
    scheduler, rng = ProportionalFair(), np.random.default_rng(0)
    scheduler.start(SchedulerContext(("su1", "su2"), 1, 0.01, 0.1, np.inf, rng))
    keys = {"noise_power": 0.01, "interference_limit": 1e-3, "max_power": 1}
    assert list(scheduler.choose(Problem([3 * steering(70), steering(120)], [steering(70)], **keys))) == ["su2"]


def test_the_weights_are_one_over_the_acknowledged_throughput_and_stay_finite_for_an_su_that_never_delivers():
    link = Link(cell([still(20, 60), still(5, 90), still(20, 120)], 600, 8, **FAIR))
    problem = link.reset()
    while problem:
        last, beams = problem, Matched().solve(problem).weights
        problem, truth = link.step(beams * [name != "su3" for name in problem.su_names])
    assert last.su_names == link.su_names and last.su_weight.mean() == pytest.approx(1)
    assert last.su_weight[0] / last.su_weight[1] == pytest.approx(truth.delivered[1] / truth.delivered[0], rel=0.01)
    assert last.su_weight[2] / last.su_weight[0] == pytest.approx(10, rel=0.02)


def test_outage_counts_scheduled_samples_and_rates_count_all():
    users = [still(10, sinr_target_db=0), still(10, sinr_target_db=20), still(10), still(10, sinr_target_db=0)]
    results = simulate(users, **ROUND_ROBIN)
    assert results.summary.outage_rate.item() == pytest.approx(1 / 3)
    assert results.summary.sum_rate_bps_hz.item() == pytest.approx(np.log2(11))
    assert results.receivers.outage_rate.tolist() == pytest.approx([0, 1, np.nan, 0], nan_ok=True)
    assert results.receivers.goodput_bps_hz.tolist() == pytest.approx([0.25, 0, np.nan, 0.25], nan_ok=True)
    assert results.receivers.spectral_efficiency_bps_hz.tolist() == pytest.approx([np.log2(11) / 4] * 4)
    assert results.links.margin_db.notna().sum() == 150 and set(results.episodes.receiver) == {"su2"}


def test_a_scheduled_su_with_no_beam_is_in_outage_and_held_weights_keep_their_users():
    users, keys = [still(40, sinr_target_db=0)] * 2, ROUND_ROBIN | {"duration_s": 0.004}
    muted, held = (
        run(cell(users, **keys, **{"scheduler.on_infeasible": policy}), Spy(refusals=[1])).links
        for policy in ("mute", "hold")
    )
    first = muted.scheduled[:2].tolist()
    assert muted.scheduled[2:4].tolist() == muted.outage[2:4].tolist() == first[::-1]
    assert held.scheduled[2:4].tolist() == first and not held.outage.any()


def test_an_su_that_is_never_scheduled_has_no_outage_rate_and_an_empty_choice_is_idle():
    users = [still(10, sinr_target_db=0)] * 2
    assert simulate(users, 5, **scripted(["su2"])).receivers.outage_rate.isna().tolist() == [True, False]
    idle = simulate(users, 5, **scripted([]))
    assert set(idle.epochs.status) == {"idle"} and idle.summary.sum_rate_bps_hz.item() == 0


def test_a_stale_pu_does_not_hide_the_outages_that_it_causes():
    pu = {"angle_deg": 0, "distance_m": 100, "interference_limit": 9, "feedback": {"period_ms": 10, "max_age_ms": 4.5}}
    results = simulate([still(10, sinr_target_db=0)] * 2, primary_users=[pu], **ROUND_ROBIN)
    assert results.summary.outage_rate.item() == 0.5


@pytest.mark.parametrize("policy", ["mute", "drop"])
def test_the_papers_four_and_chance_serve_whoever_is_scheduled(policy):
    keys = FAIR | ADAPTING | {"scheduler.max_users": 2, "scheduler.on_infeasible": policy, "duration_s": 0.3}
    results = simulate_paper(keys | {"precoders": ["nonrobust", "lbcs", "sbcs", "excs", "chance"]})
    assert (results.summary.outage_rate == 0).all() and (results.summary.throughput_bps_hz > 3).all()
    assert results.links[results.links.kind == "su"].groupby(["precoder", "time_s"]).scheduled.sum().max() == 2


def test_a_link_and_an_environment_give_what_a_run_logs():
    channel = {"model": "iid", "doppler_hz": 30}
    scenario = cell([{"count": 3, "noise_power": 0.1}], 60, 2, channel=channel, **FAIR, **ADAPTING)
    results, link, truths = run(scenario), Link(scenario), []
    problem = link.reset()
    while problem:
        problem, truth = link.step(Matched().solve(problem))
        truths.append(truth)
    assert np.array_equal(np.concatenate([each.scheduled for each in truths]).ravel(), results.links.scheduled)
    delivered = np.array([each.delivered for each in truths])
    assert delivered.mean(axis=0) == pytest.approx(results.receivers.throughput_bps_hz)

    env = LinkEnv(scenario)
    seen, info = env.reset(options={"replication": 0})
    for expected in delivered:
        assert seen["channels"].shape[0] == 3 and np.array_equal(seen["channels"].any(axis=(1, 2)), info["scheduled"])
        action = np.zeros((2, 3), complex)
        action[:, info["scheduled"]] = Matched().solve(env.problem).weights
        seen, reward, _, _, info = env.step(np.stack([action.real, action.imag], axis=-1))
        assert info["delivered"] == pytest.approx(expected) and reward == pytest.approx(expected.sum())


def test_a_target_that_a_link_sets_is_judged_from_then_on():
    link = Link({"duration_s": 1, "noise_power": 1, "secondary_users": [still(10)]})  # the default precoders need one
    assert link.reset().sinr_target.tolist() == [1]
    assert not link.step(None)[1].outage.any()
    link.set_sinr_target("su1", 3)
    assert link.step(None)[1].outage.all()


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (["su9"], "'su9', which is not one of problem.su_names"),
        (["su1", "su2"], "max_users allows 1 different"),
        ({"su1": -1}, "finite and not negative"),
        ({"su1": "high"}, "must be numbers"),
        ("su1", "not a list"),
        (0, "not a list"),
    ],
)
def test_a_faulty_scheduler_is_named(choice, message):
    with pytest.raises(CrbeamError, match=f"scheduler model .*Scripted.* returned .*{message}"):
        simulate([still(0)] * 2, 2, **scripted(choice))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"precoders": ["excs"]}, "su1.sinr_target_db: is required by excs"),
        ({"scheduler.max_users": 2}, "scheduler.max_users: has no effect without a policy"),
        ({"scheduler.policy": "round-robin"}, "scheduler.policy: .*round_robin"),
        (ADAPTING | {"monitor.interval_ms": 2}, "monitor.interval_ms: .*without a sample"),
        (FAIR | {"monitor": {"interval_ms": 0.9, "sampling": "spread"}}, "monitor.interval_ms: .*use 0.5 or less"),
        (ROUND_ROBIN | {"sweep": {"scheduler.window_ms": [1, 2]}}, "changes nothing: scheduler.policy is round_robin"),
    ],
)
def test_a_scenario_that_cannot_work_is_refused(keys, message):
    with pytest.raises(CrbeamError, match=message):
        cell([still(0)], **keys)


def test_the_policy_all_changes_nothing():
    plain, stated = (
        run(load_scenario("drift", {"duration_s": 0.1} | keys), "zf") for keys in ({}, {"scheduler.policy": "all"})
    )
    assert plain.links.equals(stated.links) and plain.links.scheduled.all()
