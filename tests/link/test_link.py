"""Stepping a link, and embedding one in SimPy, give the samples that `run` logs."""

import copy
import pickle

import numpy as np
import pytest
import simpy

from simulator import CrbeamError, Link, Outcome, Truth, get_precoder, load_scenario, run
from simulator.link import layout
from tests.helpers import Spy, noise

ROUGH = {
    "duration_s": 0.2003,
    "replications": 2,
    "channel": {"model": "rician", "k_factor_db": 12},
    "receivers.*.mobility": {"model": "random_waypoint", "radius_m": 5, "speed_m_s": 3},
    "feedback": {"period_ms": 3, "delay_ms": 2, "jitter_ms": 4, "loss": 0.2, "max_age_ms": 12, "error": noise(-25)},
    "scheduler": {"epoch_ms": 4, "compute_ms": 1.5},
    "transmitter.max_power": 0.15,
    "precoders": ["zf"],
}


def stepped(scenario, replication):
    link, precoder, truths = Link(scenario, replication=replication), get_precoder("zf"), []
    problem = link.reset()
    while problem:
        problem, truth = link.step(precoder.solve(problem).weights)
        truths.append(truth)
    return truths


def listen(link, truths):
    while (truth := (yield link.next_epoch())) is not None:
        truths.append(truth)


def assert_logged(truths, links):
    su, pu = links.query("kind == 'su'"), links.query("kind == 'pu'")
    time_s, offset_s, sinr, interference, outage, violation = map(np.concatenate, zip(*truths, strict=True))
    assert np.array_equal(time_s + offset_s, (su["time_s"] + su["offset_s"])[::3])
    with np.errstate(divide="ignore"):
        assert np.array_equal(10 * np.log10(sinr.ravel()), su["sinr_db"])
    assert np.array_equal(interference.ravel(), pu["interference"])
    assert np.array_equal(outage.ravel(), su["outage"])
    assert np.array_equal(violation.ravel(), pu["violation"])


@pytest.mark.parametrize(
    "keys", [{}, {"scheduler.on_infeasible": "hold"}, {"monitor.interval_ms": 7}, {"scheduler.compute_ms": 9}], ids=str
)
def test_running_stepping_and_embedding_give_the_same_samples(keys, monkeypatch):
    scenario = load_scenario("paper", ROUGH | keys)
    links = run(scenario).links
    assert 0 < links["served"].mean() < 1
    monkeypatch.setattr(layout, "BLOCK", 11)
    env, embedded = simpy.Environment(initial_time=1234.567), ([], [])
    for replication, truths in enumerate(embedded):  # two links in one environment, begun at different times
        env.process(listen(Link(scenario, "zf", env=env, replication=replication), truths))
        env.run(until=env.now + 0.0371)
    env.run()
    assert env.now == pytest.approx(1234.567 + 0.0371 + 0.2003, abs=1e-8)
    for replication in (0, 1):
        for truths in (stepped(scenario, replication), embedded[replication]):
            assert_logged(truths, links[links["replication"] == replication])


def test_another_process_changes_a_target_and_a_limit_from_that_instant_on():
    env, spy, truths = simpy.Environment(initial_time=5), Spy(), []
    link = Link(load_scenario("paper", {"monitor.sampling": "grid"}), spy, env=env)

    def meddle():
        yield env.timeout(0.0345)
        link.set_sinr_target("su2", -30)
        link.set_interference_limit("pu1", 1e-9)
        for _ in range(3):
            yield link.next_epoch()
        link.set_sinr_target("su2", 20)  # in time for the decision of this instant

    env.process(meddle())
    env.run(until=env.process(listen(link, truths)))
    assert [problem.sinr_target[1] for problem in spy.problems] == pytest.approx([10] * 4 + [1e-3] * 2 + [100] * 4)
    assert [problem.interference_limit[0] for problem in spy.problems] == [0.01] * 4 + [1e-9] * 6
    assert np.concatenate([truth.outage[:, 1] for truth in truths]).tolist() == [1] * 35 + [0] * 25 + [1] * 40
    assert np.concatenate([truth.violation[:, 0] for truth in truths])[35:].all()


def test_a_process_that_ignores_the_end_does_not_spin():
    link = Link("paper", "zf")

    def for_ever():
        while True:
            yield link.next_epoch()

    link.env.process(for_ever())
    link.env.run()
    assert (link.finished, link.time_s) == (True, 0.1)


def test_none_mutes_and_a_bad_step_can_be_tried_again():
    link = Link(load_scenario("paper", {"transmitter.max_power": 1, "duration_s": 0.02}))
    with pytest.raises(CrbeamError, match="call reset"):
        link.step(None)
    first = link.reset()
    faults = {"shape": np.ones((3, 8)), "above the power cap": np.ones((8, 3)), "NaN": np.full((8, 3), np.nan)}
    for message, weights in faults.items():
        with pytest.raises(CrbeamError, match=message):
            link.step(weights)
    problem, truth = link.step(None)
    assert (problem.time_s, truth.sinr.tolist(), truth.interference.shape) == (0.01, [[0] * 3] * 10, (10, 2))
    assert link.step(None)[0] is None
    assert link.reset().rng.random() == first.rng.random() != link.reset(replication=1).rng.random()


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: Link("delay-speed"), "sweeps receivers"),
        (lambda: Link("paper", env=simpy.Environment()), "needs a precoder"),
        (lambda: Link("paper", "zf").reset(), "runs by itself"),
        (lambda: Link("paper").next_epoch(), "needs a Link with a precoder"),
        (lambda: Link("paper", replication=-1), "whole number"),
        (lambda: Link("paper", "zf").set_sinr_target("pu1", 3), "no SU 'pu1'"),
        (lambda: Link("paper", "zf").set_interference_limit("pu1", -90), "positive linear power"),
    ],
)
def test_misuse_is_explained(act, message):
    with pytest.raises(CrbeamError, match=message):
        act()


def test_a_periodic_process_comes_before_the_decision_despite_rounding():
    link = Link(load_scenario("paper", {"duration_s": 0.4}), spy := Spy())

    def raise_the_target():
        for target_db in range(1, 40):
            yield link.env.timeout(0.01)  # the sum drifts from the multiples of 0.01
            link.set_sinr_target("su1", target_db)

    link.env.process(raise_the_target())
    link.env.run()
    assert 10 * np.log10([problem.sinr_target[0] for problem in spy.problems[1:]]) == pytest.approx(range(1, 40))


@pytest.mark.parametrize("start_s", [3e7, 1e8 + 0.1, 1.8e9, 4e12])
def test_a_late_clock_loses_no_epoch_and_moves_no_sample_to_the_old_target(start_s):
    def outages(start_s):
        env, truths = simpy.Environment(start_s), []
        link = Link(load_scenario("paper", {"monitor.sampling": "grid"}), "zf", env=env)

        def watch():
            while (truth := (yield link.next_epoch())) is not None:
                truths.append(truth)
                link.set_sinr_target("su1", 10 + len(truths))

        env.process(watch())
        env.run(until=start_s + link.duration_s)
        return [(truth.time_s.tolist(), truth.sinr.tolist(), truth.outage.any()) for truth in truths]

    assert [len(times) for times, *_ in outages(0)] == [10] * 10
    assert outages(start_s) == outages(0)


def test_truth_and_outcome_are_still_the_named_tuples_that_were_released():
    link = Link("paper")
    link.reset()
    _, truth = link.step(None)
    outcome = Outcome(0.5, ("a",), np.zeros(1), np.ones(1), served=np.ones(1, bool))
    assert " ".join(truth._fields) == "time_s offset_s sinr interference outage violation"
    assert " ".join(outcome._asdict()) == "time_s su_names miss_share sinr served"
    for one, length in ((truth, 6), (outcome, 5)):
        kind = type(one)
        for built in (kind(*one), kind(**one._asdict()), kind._make(one), one._replace(), copy.copy(one)):
            assert (type(built), len(built)) == (kind, length)
            assert all(built[index] is getattr(one, name) for index, name in enumerate(one._fields))
        with pytest.raises(TypeError):
            kind(*one, None)
        with pytest.raises((TypeError, ValueError), match="sirn"):
            one._replace(sirn=1)

    idle = truth._replace(active=~truth.active)
    for kept in (idle._replace(sinr=1), copy.copy(idle), copy.deepcopy(idle), pickle.loads(pickle.dumps(idle))):
        assert not kept.active.any()
        assert kept.noise_power.tolist() == [[0.01] * 3] * 10
    assert Truth(*idle).active.tolist() == [[True] * 2] * 10
    with pytest.raises(AttributeError):
        truth.active = None
