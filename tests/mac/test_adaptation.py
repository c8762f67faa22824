"""Link adaptation: the blocks' fates, the outer loop, and what is delivered."""

import numpy as np
import pytest
from scipy import stats

from simulator import CrbeamError, Link, Outcome, Problem, run
from simulator.link.access import expected_sinr
from simulator.mac.mcs import built_in
from simulator.mac.outer_loop import OuterLoop
from simulator.models import RateContext, RateRule
from tests.helpers import Spy, misjudged
from tests.mac.cells import Matched, cell, simulate, still

NR64 = built_in("nr64")
ADAPTING = {"link_adaptation": {}}


class Fixed(RateRule):
    mcs: object = 0

    def choose(self, sinr, problem, weights):
        return [self.mcs] * len(sinr)


def fixed(mcs):
    return {"link_adaptation.rule": {"model": "tests.mac.test_adaptation:Fixed", "mcs": mcs}}


def test_a_blocks_chance_is_the_normal_approximations_over_its_time_on_air():
    s, rate = np.array([2.0, 9.0]) / 10**0.15, 4 * 490 / 1024  # MCS 13, with 4 bits a symbol
    spread = np.log2(np.e) * np.sqrt(np.mean(1 - (1 + s) ** -2) / (2000 / rate))
    expected = stats.norm.sf((np.log2(1 + s).mean() - rate) / spread)
    assert NR64.block_error(np.array([13, 0]), np.array([[2.0, 0], [9.0, 0]])) == pytest.approx([expected, 1])


@pytest.mark.parametrize(
    ("table", "mcs", "fails_db", "works_db"),  # brackets from the LDPC simulations that NVIDIA publishes with Sionna
    [("nr64", 4, -3.2, -1.4), ("nr64", 13, 5.7, 7.5), ("nr64", 28, 18.2, 20.0), ("nr256", 26, 23.4, 25.0)],
)
def test_a_tenth_of_the_blocks_are_lost_at_a_threshold_that_lies_in_the_bracket(table, mcs, fails_db, works_db):
    threshold_db = built_in(table).thresholds_db(0.1)[mcs]
    assert fails_db - 0.3 < threshold_db < works_db + 0.3
    (row,) = simulate(
        [still(threshold_db)], 1500, **fixed(mcs), **{"link_adaptation.table": table}
    ).summary.itertuples()
    assert row.block_error_rate == pytest.approx(0.1, abs=0.026)  # 3.4 standard errors
    assert row.throughput_bps_hz == pytest.approx(built_in(table).efficiency[mcs] * (1 - row.block_error_rate))


@pytest.mark.parametrize(
    ("target", "feedback"),
    [(0.1, {}), (0.1, {"delay_ms": 30, "jitter_ms": 10, "loss": 0.3}), (0.02, {"delay_ms": 2})],
)
def test_the_block_error_rate_settles_at_its_target(target, feedback):
    keys = (
        misjudged(2)
        | {"link_adaptation.target_bler": target}
        | {f"feedback.{key}": each for key, each in feedback.items()}
    )
    results = simulate([still(10)], 4000, **keys, **{"feedback.period_ms": 1})
    assert results.summary.block_error_rate.item() == pytest.approx(target, rel=0.2)


def started():
    loop, thresholds_db = OuterLoop(), NR64.thresholds_db(0.1)
    loop.start(RateContext(("su1",), NR64.efficiency, thresholds_db, 0.1, 1, np.random.default_rng(0)))
    return loop


def send(loop, believed_db, true_db, count):
    """The MCS of each of some blocks, each acknowledged at once."""
    sent, one = [], np.ones(1)
    for _ in range(count):
        (mcs,) = loop.choose(one * 10 ** (believed_db / 10), Problem([[1]], noise_power=1), one[None])
        is_good = true_db > NR64.thresholds_db(0.5)[mcs]
        loop.observe(Outcome(0, ("su1",), one, one, one > 0, delivered=one * is_good, mcs=np.array([mcs])))
        sent.append(mcs)
    return sent


@pytest.mark.parametrize(("level_db", "end"), [(50, 28), (-30, 0)])
def test_a_spell_at_either_end_of_the_table_does_not_wind_the_loop_up(level_db, end):
    loop = started()
    before = send(loop, 15, 9, 200)[-20:]
    assert set(send(loop, level_db, level_db, 300)) == {end}
    assert min(before) <= send(loop, 15, 9, 1)[0] <= max(before) + 1 and 17 not in before


def test_rare_losses_at_the_top_do_not_drive_the_loop_off_it():
    loop = started()
    assert {mcs for _ in range(20) for mcs in send(loop, 25, 0, 1) + send(loop, 25, 25, 19)} == {28}


def test_the_mcs_follows_the_belief_when_no_acknowledgement_arrives():
    loop, problem = started(), Problem([[1]], noise_power=1)
    chosen = [loop.choose(np.array([sinr]), problem, None)[0] for sinr in (0, 1, 10, 1000)]
    assert chosen[0] == 0 and chosen[-1] == 28 and chosen == sorted(set(chosen))


class Listener(Matched):
    def __init__(self):
        self.heard = []

    def observe(self, outcome):
        self.heard.append((outcome.time_s, outcome.mcs.item(), outcome.delivered.item()))


def test_each_acknowledgement_comes_at_most_once_and_a_lost_one_undoes_no_delivery():
    keys = {"feedback.jitter_ms": 8, "feedback.loss": 0.5}
    results = run(cell([still(8)], 400, **ADAPTING, **keys), listener := Listener())
    blocks = results.read("blocks")
    sent = set(zip(blocks.time_s, blocks.mcs, blocks.efficiency_bps_hz * ~blocks.lost, strict=True))
    assert len(set(listener.heard)) == len(listener.heard) and set(listener.heard) < sent
    assert len(listener.heard) / len(sent) == pytest.approx(0.5, abs=0.09)
    assert results.summary.throughput_bps_hz.item() == pytest.approx((blocks.efficiency_bps_hz * ~blocks.lost).mean())


@pytest.mark.parametrize(("policy", "blocks"), [("mute", 7), ("hold", 10)])
def test_a_muted_epoch_delivers_nothing_and_held_weights_get_a_new_block(policy, blocks):
    scenario = cell([still(60, sinr_target_db=0)], 10, **ADAPTING, **{"scheduler.on_infeasible": policy})
    results = run(scenario, Spy(refusals=[2, 3, 9]))
    assert len(results.read("blocks")) == blocks and results.summary.block_error_rate.item() == 0
    assert results.summary.throughput_bps_hz.item() == pytest.approx(blocks / 10 * 6 * 948 / 1024)


@pytest.mark.parametrize("log_level", ["full", "summary"])
def test_throughput_is_a_mean_over_the_time_that_counts(log_level):
    """Neither the warm-up's end, the run's end nor the monitor's blocks of time fall on the epochs' ends."""
    keys = {"scheduler": {"epoch_ms": 7, "compute_ms": 2}, "monitor": {"warm_up_s": 0.012}, "log_level": log_level}
    for epochs in (25, 2100):
        (row,) = simulate([still(30)], epochs, **fixed(9), **keys, replications=2).summary.itertuples()
        assert row.throughput_bps_hz == pytest.approx(2 * 679 / 1024, rel=1e-12)


def test_no_precoders_blocks_depend_on_its_company():
    scenario = cell([still(35, sinr_target_db=0)] * 2, **ADAPTING, **{"scheduler.policy": "proportional_fair"})
    alone, shared = (run(scenario, {**others, "own": Matched()}) for others in ({}, {"spy": Spy()}))
    assert alone.read("blocks").equals(shared.read("blocks", precoder="own"))


def test_the_expected_sinr_counts_what_the_errors_let_through_from_the_other_beams():
    problem = Problem([[2, 0], [1, 1j]], noise_power=0.5, su_covariance=np.diag([0.1, 0.2]))
    assert expected_sinr(problem, np.array([[1, 0], [0, 3j]])) == pytest.approx([4 / (1.8 + 0.5), 9 / (1.1 + 0.5)])


def test_a_link_with_a_precoder_tells_what_each_epoch_delivered():
    link, delivered = Link(cell([still(30)], 5, **fixed(0)), Matched()), []

    def owner():
        while truth := (yield link.next_epoch()):
            delivered.append(truth.delivered.item())

    link.env.run(link.env.process(owner()))
    assert delivered == [2 * 120 / 1024] * 5


@pytest.mark.parametrize("mcs", [29, -1, 2.5])
def test_a_faulty_rule_is_named(mcs):
    with pytest.raises(CrbeamError, match=r"rate rule model .*Fixed.* returned .*whole numbers from 0 to 28"):
        simulate([still(0)], 2, **fixed(mcs))
