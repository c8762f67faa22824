import numpy as np
import pytest

from simulator import load_scenario, run
from tests.helpers import GRID, Spy, noise, simulate, steering, su

FOUR = ["nonrobust", "lbcs", "sbcs", "excs"]


def turning(**rates):
    return {f"receivers.{name}.mobility": {"model": "angular", "rate_deg_s": rate} for name, rate in rates.items()}


# Worked apart from crbeam, by a plain loop over the timeline with the paper's programs written literally.
# For nonrobust, lbcs (and so sbcs) and excs: outage, violation and infeasible rates, and mean power.
KNOWN = {
    "steady": ({"duration_s": 0.05}, 5, 50, [(0, 0, 0, 0.08646), (0, 0, 0, 0.12975), (0, 0, 0, 0.11545)]),
    "converging": (
        {"duration_s": 0.8, "feedback.delay_ms": 10, "scheduler.epoch_ms": 40, "monitor.interval_ms": 2}
        | turning(su1=4, su2=-3, su3=1, pu1=-3),
        19,
        380,
        [(0.66667, 0.18421, 0, 0.10755), (0.42105, 0, 0.42105, 0.15486), (0.21053, 0, 0.21053, 0.14488)],
    ),
    "stale": (
        {
            "duration_s": 0.6,
            "feedback": {"period_ms": 30, "delay_ms": 45},
            "scheduler": {"epoch_ms": 40, "compute_ms": 5},
        }
        | {"uncertainty.epsilon": 0.03, "receivers.su3.mobility": {"model": "linear", "velocity_m_s": [8, -7]}}
        | turning(su1=-14, su2=-7, pu1=-22),
        13,
        515,
        [(0.66667, 0.11748, 0, 0.08560), (0.30162, 0.08544, 0, 0.10500), (0.35210, 0.08252, 0, 0.09955)],
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_independently_worked_runs(name):
    overrides, epochs, samples, (nonrobust, lbcs, excs) = KNOWN[name]
    summary = simulate(GRID | overrides).summary
    assert summary[["precoder", "epochs", "samples"]].values.tolist() == [[label, epochs, samples] for label in FOUR]
    measured = summary[["outage_rate", "violation_rate", "infeasible_rate", "mean_power"]].to_numpy()
    assert measured == pytest.approx(np.array([nonrobust, lbcs, lbcs, excs]), abs=6e-6)  # five decimals are given


def test_noisy_feedback_matches_the_mean_of_forty_thousand_draws():
    keys = {"duration_s": 4, "feedback": {"period_ms": 1, "error": noise(-25)}, "scheduler.epoch_ms": 1}
    summary = simulate(keys, ["nonrobust", "excs"]).summary
    for column, known in {"outage_rate": [0.6203, 0.0288], "violation_rate": [0.2594, 0.0009]}.items():
        assert (abs(summary[column] - known) < 4 * np.sqrt(np.array(known) / 8000)).all()


def test_a_timeline_worked_by_hand():
    # Measured at 0, 3, 6, 9; delivered at 2, 5, 8, 11; scheduled at 4 (from 0) and 8 (from 6); applied at 5 and 9.
    keys = {
        "duration_s": 0.012,
        "feedback": {"period_ms": 3, "delay_ms": 2},
        "scheduler": {"epoch_ms": 4, "compute_ms": 1},
    }
    spy = Spy()
    results = simulate(GRID | keys | turning(su1=1000), spy)
    assert results.epochs[["time_s", "csi_age_ms"]].values.tolist() == [[0.004, 4], [0.008, 2]]
    seen = [problem.su_channels[0] / problem.su_channels[0, 0] for problem in spy.problems]
    assert np.allclose(seen, [steering(20), steering(26)])
    su1 = results.links.query("receiver == 'su1'")
    assert (su1["time_s"] * 1000).round().tolist() == [5, 6, 7, 8, 9, 10, 11]
    assert su1["csi_age_ms"].tolist() == [5, 6, 7, 8, 3, 4, 5]
    gains = [abs(np.vdot(steering(31), 0.05 * steering(beam))) ** 2 for beam in (26, 35, 50)]
    assert su1["sinr_db"].iloc[-1] == pytest.approx(10 * np.log10(gains[0] / (gains[1] + gains[2] + 0.01)))


def test_a_float_step_does_not_add_a_tick():
    keys = {"duration_s": 1, "monitor.interval_ms": 0.1, "scheduler.epoch_ms": 100, "log_level": "summary"}
    assert simulate(keys, "zf").summary[["epochs", "samples"]].values.tolist() == [[10, 10_000]]


def test_computing_may_take_longer_than_an_epoch():
    links = simulate(GRID | {"scheduler.compute_ms": 25}, Spy()).links.query("receiver == 'su1'")
    assert links["csi_age_ms"].tolist() == [25 + index % 10 for index in range(75)]


@pytest.mark.parametrize(
    ("policy", "served", "ages"), [("mute", [0, 1, 0, 0, 1], [0] * 5), ("hold", [0, 1, 1, 1, 1], [0, 0, 10, 20, 0])]
)
def test_mute_and_hold(policy, served, ages):
    keys = {"duration_s": 0.05, "monitor.interval_ms": 10, "scheduler.on_infeasible": policy}
    results = simulate(GRID | keys, Spy(refusals=(0, 2, 3)))
    assert results.links.query("receiver == 'su2'")[["served", "csi_age_ms"]].T.values.tolist() == [served, ages]
    row = results.summary.iloc[0]
    assert (row.infeasible_rate, row.unserved_rate) == (0.6, pytest.approx(served.count(0) / 5))
    assert row.mean_power == pytest.approx(0.05**2 * 24)
    assert row.unserved_rate + row.missed_rate == pytest.approx(row.outage_rate)


def test_co_located_users_are_logged_as_infeasible():
    results = simulate({"receivers.su2.angle_deg": 20})
    assert set(results.epochs["status"]) == {"infeasible"}
    assert results.summary["outage_rate"].tolist() == [1] * 4
    assert any("Most epochs were infeasible" in note and "uncertainty" in note for note in results.notes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"receivers.pu2.feedback.loss": 1}, "never arrived from pu2"), ({"scheduler.compute_ms": 500}, "No sample")],
)
def test_a_run_with_no_samples_says_so(keys, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        results = simulate(keys, "zf")
    assert results.summary[["samples", "empty_runs"]].values.tolist() == [[0, 1]]
    assert np.isnan(results.summary["outage_rate"][0])
    assert results.links.empty


def test_one_antenna_one_user_and_no_primary_users():
    scenario = {"duration_s": 0.02, "noise_power": 0.01, "transmitter": {"antennas": 1}, "secondary_users": [su(10)]}
    summary = run(load_scenario(scenario)).summary
    assert summary["mean_power"].tolist() == pytest.approx([0.1] * 4)
    assert summary["spectral_efficiency_bps_hz"].tolist() == pytest.approx([np.log2(11)] * 4)
    assert summary["violation_rate"].isna().all()


def test_a_receivers_radius_outranks_a_precoders_which_outranks_the_scenarios():
    keys = {"receivers.pu1.uncertainty.radius": 0.002, "precoders.excs.uncertainty.relative_radius": 0.001}
    radii = simulate(keys).links.groupby(["precoder", "receiver"])["radius"].mean()
    assert (radii["lbcs", "su1"], radii["excs", "su1"]) == pytest.approx((8.05**0.5 - 8**0.5, 0.001 * 8**0.5))
    assert (radii["lbcs", "pu1"], radii["excs", "pu1"]) == pytest.approx((0.002, 0.002))
