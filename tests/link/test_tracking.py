"""The adaptive tracker, the learnt covariance, and `chance` in a closed loop."""

import numpy as np
import pytest
from scipy import stats

from simulator import Solution, load_scenario, run
from simulator.core.arrays import align
from tests.helpers import noise, simulate
from tests.link import closed_loop
from tests.link.drifting import SCENARIOS
from tests.link.tracker_errors import HARD_CASES, compare, coverage, error_db, honesty_db, wiener_db


@pytest.mark.parametrize(("name", "gain_db"), [("walk", 6), ("fading", 9), ("crowded", 9)])
def test_the_tracker_beats_the_last_report_and_both_know_their_errors(name, gain_db):
    held, tracked = compare(name, {}, 3)
    assert error_db(*tracked) < error_db(*held) - gain_db
    assert name == "crowded" or error_db(*tracked) > wiener_db(name) - 0.5
    for watched in (held, tracked):
        assert np.abs(honesty_db(*watched)).max() < 1.5
        assert 0.89 < coverage(*watched) < 0.96


@pytest.mark.parametrize("name", HARD_CASES)
def test_the_tracker_does_no_harm(name):
    held, tracked = compare(*HARD_CASES[name], 1)
    assert error_db(*tracked) < error_db(*held) + 0.5


class Recorder:
    def __init__(self):
        self.seen = []

    def solve(self, problem):
        self.seen.append(problem)
        return Solution("infeasible")


def problems(keys):
    simulate({"duration_s": 0.2} | keys, recorder := Recorder())
    return recorder.seen


def test_a_lost_common_phase_turns_each_report_and_nothing_else():
    keys = {"feedback.error": noise(-20)}
    kept, lost = (
        np.array([each.su_channels for each in problems(keys | {"feedback.common_phase": phase})])
        for phase in ("kept", "lost")
    )
    assert align(lost, kept) == pytest.approx(kept)
    assert np.angle(np.vecdot(kept, lost)).std() > 1


def test_margins_and_radii_apply_to_each_kind_of_receiver_apart():
    entry = {"name": "zf", "su_margin_db": 1, "pu_margin_db": 3, "su_uncertainty": {"radius": 0.04}}
    epochs = simulate({"duration_s": 0.02, "uncertainty": {"radius": 0.01}, "precoders": [entry]}).epochs
    assert (epochs["su_radius"][0], epochs["pu_radius"][0]) == pytest.approx((0.04, 0.01))
    links = simulate({"duration_s": 0.02, "precoders": [entry | {"name": "nonrobust"}]}).links
    assert links["sinr_db"].dropna().to_numpy() == pytest.approx(11, abs=1e-4)
    assert links["interference"].max() == pytest.approx(0.01 / 10**0.3, rel=1e-4)


@pytest.mark.parametrize("name", ["walk", "crowded"])
def test_chance_gives_the_outage_that_is_asked_for(name):
    row = closed_loop.simulate(name, {"name": "chance", "outage": 0.01, "violation": 0.01}, 2, seed=5)
    assert 0.005 < row.outage_rate < 0.015 > row.violation_rate


def test_a_rare_rate_holds_while_a_scheduler_changes_the_users():
    keys = closed_loop.ADAPTIVE | {"scheduler.policy": "round_robin", "scheduler.max_users": 2}
    entries = [{"name": "chance", "label": str(rate), "outage": rate, "violation": rate} for rate in (1e-2, 1e-4)]
    common, rare = closed_loop.simulate_together("walk", entries, 1, keys, seconds=(2, 0.5))
    assert rare.outage_rate < min(common.outage_rate, 2e-3) and rare.violation_rate < 2e-3
    assert common.mean_power < rare.mean_power < 1.5 * common.mean_power


def test_a_compromise_is_logged_and_noted():
    keys = {"receivers.*.mobility.speed_m_s": 30, "duration_s": 0.4, "log_level": "epochs", "precoders": ["chance"]}
    results = run(load_scenario(SCENARIOS["fading"], keys | {"monitor.warm_up_s": 0.2}), progress=False)
    assert (results.epochs["solver"] == "chance-compromise").mean() > 0.9
    assert results.summary["violation_rate"][0] < 0.03
    assert any("compromise" in note for note in results.notes)


def test_a_still_channels_covariance_is_the_reports_noise():
    pilot = {"model": "pilot", "snr_db": 20, "symbols": 2}
    for problem in problems({"prediction.model": "still", "feedback.error": pilot}):
        assert np.allclose([*problem.su_covariance, *problem.pu_covariance], 0.005 * np.eye(8))


def test_feasibility_counts_the_epochs_whose_targets_were_met_however_a_precoder_says_no():
    precoders = [{"name": "chance", "label": str(each), "compromise": each} for each in (True, False)]
    keys = {"replications": 200, "secondary_users.*.sinr_target_db": 14, "precoders": [*precoders, "sproc"]}
    compromising, refusing, sproc = simulate(keys, base="drops").summary.itertuples()
    assert (compromising.unserved_rate, refusing.infeasible_rate) == (0, 0)
    assert 0.5 < compromising.feasible_rate == refusing.feasible_rate == pytest.approx(1 - refusing.unserved_rate)
    exact = stats.binomtest(round(200 * refusing.feasible_rate), 200).proportion_ci()  # the drops are independent
    assert (refusing.feasible_rate_low, refusing.feasible_rate_high) == pytest.approx(exact, abs=0.01)
    assert sproc.feasible_rate_low == 1 - sproc.infeasible_rate_high


def test_over_drops_chance_misses_as_often_as_it_is_asked_to_and_the_others_spend_more():
    keys = {"replications": 500, "secondary_users.*.sinr_target_db": 6}
    table = simulate(keys, ["nonrobust", "chance", "sproc", "excs", "lbcs"], base="drops").summary
    assert table["missed_rate"][1] == pytest.approx(0.1, abs=0.03)  # three deviations of 1,000 trials
    assert table["missed_rate"][2:].max() < 0.1
    assert table["common_mean_power"].is_monotonic_increasing
