import numpy as np
import pandas as pd
import pytest
from scipy import special

from simulator import CrbeamError, Solution
from tests.helpers import GRID, Spy, noise, simulate, su

RUSHING = su(100, distance_m=1e4, mobility={"model": "linear", "velocity_m_s": [-12, 9]})
AGEING = {
    "duration_s": 1,
    "replications": 6,
    "transmitter.antennas": 1,
    "channel.model": "rayleigh",
    "secondary_users": [RUSHING],
    "primary_users": [],
    "log_level": "summary",
}
BURSTY = {
    "duration_s": 0.4,
    "replications": 150,
    "secondary_users": [su(60)],
    "primary_users": [],
    "feedback": {"loss": 0.5, "mean_burst_reports": 25, "max_age_ms": 5},
    "monitor.interval_ms": 10,
    "log_level": "summary",
}


@pytest.mark.parametrize(("epoch_ms", "interval_ms"), [(2, 2), (2, 1), (1, 3)])
def test_spread_samples_give_the_time_average_whatever_the_epoch(epoch_ms, interval_ms):
    # One antenna, a margin of 2 dB: an outage is |h(t + τ)|² < x |h(t)|², for two correlated Rayleigh amplitudes.
    x, ages_s = 10**-0.2, (np.arange(1000) + 0.5) * epoch_ms * 1e-6
    correlation = special.j0(2 * np.pi * 15 * 2.4e9 / 299_792_458 * ages_s) ** 2
    expected = np.mean(1 - (1 - x) / np.sqrt((1 + x) ** 2 - 4 * x * correlation)) / 2
    timing = {"feedback.period_ms": epoch_ms, "scheduler.epoch_ms": epoch_ms, "monitor.interval_ms": interval_ms}
    keys = AGEING | timing | {"precoders": [{"name": "mrt", "margin_db": 2}]}
    spread, grid = simulate(keys), simulate(keys | GRID)
    assert spread.summary["outage_rate"][0] == pytest.approx(expected, abs=0.025)  # three standard errors
    assert grid.summary["outage_rate"][0] < 0.8 * expected
    assert [any("monitor.sampling" in note for note in each.notes) for each in (spread, grid)] == [False, True]


def test_both_samplings_have_the_same_rows_and_all_share_the_instants():
    keys = {"duration_s": 0.1005, "replications": 2, "scheduler.compute_ms": 1.5}
    spread, grid = (simulate(keys | more, ["zf", "rzf"]).links for more in ({}, GRID))
    assert spread["time_s"].equals(grid["time_s"])
    assert (grid["offset_s"] == 0).all()
    assert spread["offset_s"].between(0, 1e-3, inclusive="left").all()
    assert (spread["time_s"] + spread["offset_s"]).max() < 0.1005
    assert (spread.groupby(["replication", "time_s"])["offset_s"].nunique() == 1).all()
    assert (spread.groupby("time_s")["offset_s"].nunique() == 2).all()
    assert spread["csi_age_ms"].min() >= 1.5


def test_a_warm_up_is_simulated_but_not_counted():
    keys = {"feedback.error": noise(-20), "uncertainty.coverage": 0.9}
    whole, warmed = simulate(keys, "zf"), simulate(keys | {"monitor.warm_up_s": 0.04}, "zf")
    later = whole.links.query("time_s >= 0.04").reset_index(drop=True)
    pd.testing.assert_frame_equal(warmed.links, later)
    row = warmed.summary.iloc[0]
    assert (row.samples, row.epochs, row.outage_rate) == (60, 6, later.query("kind == 'su'")["outage"].mean())
    assert row.mean_power == pytest.approx(whole.epochs["power"][4:].mean())
    assert warmed.episodes["start_s"].min() >= 0.04
    with pytest.raises(CrbeamError, match=r"warm_up_s: is part of duration_s, so it must be less than 0\.1"):
        simulate({"monitor.warm_up_s": 0.1})


@pytest.mark.filterwarnings("ignore:Feedback never arrived")
def test_waiting_for_a_burst_of_loss_to_end_is_noted_and_a_warm_up_mends_it():
    cold, warm = (simulate(BURSTY | {"monitor.warm_up_s": span}, "mrt") for span in (0, 0.05))
    assert cold.summary["outage_rate"][0] < 0.45 and cold.summary["outage_rate_high"][0] > 0.5  # it allows for bursts
    assert warm.summary["outage_rate_low"][0] < 0.5 < warm.summary["outage_rate_high"][0]
    assert ["start-up" in each.summary["cautions"][0] for each in (cold, warm)] == [True, False]
    assert any("Start-up" in note and "warm_up_s" in note for note in cold.notes)


@pytest.mark.parametrize("replications", [1, 3])
def test_misses_that_crowd_the_start_are_noted(replications):
    class SlowToStart(Spy):
        def solve(self, problem):
            answer = super().solve(problem)
            return answer if answer.weights is None else Solution("suboptimal", 10 * answer.weights)

    keys = {"duration_s": 1, "replications": replications, "secondary_users": [su(60)], "primary_users": []}
    cautions = [
        simulate(keys | {"monitor.warm_up_s": span}, SlowToStart(range(5))).summary["cautions"][0] for span in (0, 0.1)
    ]
    assert ["start-up" in each for each in cautions] == [True, False]


def test_held_weights_are_in_the_beams_log():
    beams = simulate({"duration_s": 0.04, "scheduler.on_infeasible": "hold"}, Spy(refusals=(0, 2, 3))).read("beams")
    powers = (beams["real"] ** 2 + beams["imag"] ** 2).groupby(beams["time_s"]).sum()
    assert powers.tolist() == pytest.approx([0, 0.06, 0.06, 0.06])


def test_a_precoder_that_unlocks_its_problem_changes_no_threshold():
    class Meddler(Spy):
        def solve(self, problem):
            answer = super().solve(problem)
            for name, factor in {"sinr_target": 1e-9, "noise_power": 1e-9, "interference_limit": 1e9}.items():
                getattr(problem, name).setflags(write=True)
                getattr(problem, name)[:] *= factor
            problem.su_channels.base.setflags(write=True)
            problem.su_channels.base[:] = 0
            return answer

    meddler = Meddler()
    honest, meddled = (simulate({}, {"x": precoder}).links for precoder in (Spy(), meddler))
    pd.testing.assert_frame_equal(honest, meddled)
    assert honest["outage"].any()
    assert meddler.problems[-1].sinr_target == pytest.approx(1e-8)  # changed once, not once for each epoch
