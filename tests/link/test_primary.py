"""PUs that switch, are sensed, send no reports or have masks; and primary transmitters."""

import numpy as np
import pyarrow.parquet as pq
import pytest

from simulator import CrbeamError, Link, load_results, load_scenario, run, tune
from simulator.models import Channel
from tests.helpers import GRID, Spy, noise, steering, su

RADAR = {"name": "radar", "angle_deg": 80, "distance_m": 100, "interference_limit": 1e-3}
PLACE = ("angle_deg", "distance_m")
ON_OFF = {"model": "on_off", "mean_on_s": 0.02, "mean_off_s": 0.06}


def cell(pu=None, **keys):
    return {
        "duration_s": 0.1,
        "noise_power": 0.01,
        "secondary_users": [su(70)],
        "primary_users": [RADAR | (pu or {})],
        "feedback": {"period_ms": 5},
        "scheduler": {"epoch_ms": 5},
        "precoders": ["nonrobust"],
    } | keys


def test_a_schedule_that_is_sensed_late_gives_the_timeline_worked_by_hand():
    pu = {"activity": {"model": "schedule", "on_s": [[0.022, 0.061]]}, "sensing": {"period_ms": 10, "delay_ms": 3}}
    results = run(load_scenario(cell(pu), GRID))
    radar = results.links.query("receiver == 'radar'").set_index(np.arange(100))
    # Read at 30 ms, known at 33, on air at 35. Read off at 70, and dropped from the problem at 75.
    assert list(radar.index[radar["active"]]) == list(range(22, 61))
    assert list(radar.index[radar["believed_active"]]) == [*range(5), *range(35, 75)]
    assert list(radar.index[radar["violation"]]) == list(range(22, 35))
    row, receiver = results.summary.iloc[0], results.receivers.iloc[1]
    assert (row.violation_rate, row.unsensed_violation_rate, row.csi_violation_rate) == (13 / 39, 13 / 39, 0)
    assert (receiver.active_rate, receiver.switch_ons, receiver.mean_time_to_protect_s) == (0.39, 1, 0.013)
    powers = results.epochs["power"]
    assert powers[2] == pytest.approx(0.1 / 8) and powers[8] > 1.01 * powers[2]


def test_the_duty_cycle_and_the_violations_from_late_sensing_match_closed_forms():
    sensing = {"period_ms": 5, "delay_ms": 5, "miss": 0.1, "false_alarm": 0.2}
    keys = {"duration_s": 10, "replications": 8, "log_level": "summary"}
    row = run(cell({"activity": ON_OFF, "sensing": sensing}, **keys)).summary.iloc[0]
    # An active PU was idle τ earlier with the chance 0.75 (1 − exp(−τ/15 ms)), and the reading is 5 to 10 ms old.
    was_idle = 0.75 * (1 - 15 / 5 * (np.exp(-5 / 15) - np.exp(-10 / 15)))
    assert row.active_rate_low < 0.25 < row.active_rate_high < 0.3
    assert row.violation_rate_low < 0.8 * was_idle + 0.1 * (1 - was_idle) < row.violation_rate_high < 0.36
    assert row.unsensed_violation_rate == row.violation_rate


def test_a_primary_transmitter_adds_to_the_noise_and_is_reported_late():
    source = {"position_m": [300, 500], "power": 0.03, "active_with": "radar"}
    pu = {"activity": {"model": "schedule", "on_s": [[0.02, 1]]}, "interference_limit": 10}
    users = [su(70, noise_power=0.02)]
    links = run(
        cell(pu, primary_transmitters=[source], secondary_users=users, feedback={"period_ms": 5, "delay_ms": 5})
    ).links
    sinr_db = links.query("kind == 'su'").set_index("time_s")["sinr_db"]
    assert sinr_db[0.02:0.024].to_numpy() == pytest.approx(10 + 10 * np.log10(0.02 / 0.05))
    assert sinr_db.drop(sinr_db[0.02:0.024].index).to_numpy() == pytest.approx(10)


def test_its_interference_has_its_own_distance_and_fading():
    channel = {"model": "rayleigh", "path_loss": {"model": "log_distance", "exponent": 2, "reference_loss_db": 0}}
    users = [{"position_m": [0, 100], "sinr_target_db": 0}]
    link = Link(
        cell(channel=channel, secondary_users=users, primary_transmitters=[{"position_m": [10, 100], "power": 100}])
    )
    problems = [link.reset(run) for run in range(200)]
    heard, own = np.array([(each.noise_power[0] - 0.01, abs(each.su_channels[0, 0]) ** 2) for each in problems]).T
    assert (heard.mean(), heard.std()) == pytest.approx((1, 1), rel=0.25)
    assert abs(np.corrcoef(heard, own)[0, 1]) < 0.2


def test_the_moments_from_statistics_are_the_models():
    keys = {"channel": {"model": "rician", "k_factor_db": 0, "angular_spread_deg": 180}, "feedback": {"loss": 0}}
    problem = Link(
        cell({"known_by": {"model": "statistics"}, "feedback": {"loss": 1}}, **keys), needs_covariance=True
    ).reset()
    assert abs(np.vdot(problem.pu_channels[0], steering(80))) / 8 == pytest.approx(np.sqrt(0.5), abs=0.03)
    assert problem.pu_covariance[0, 3, 3:5] == pytest.approx([0.5, 0.5 * -0.304], abs=0.06)
    assert 2.5 < problem.pu_radius[0] < 3.5


@pytest.mark.parametrize("channel", [{"model": "los"}, {"model": "rician", "k_factor_db": 10}, {"model": "rayleigh"}])
def test_chance_protects_a_pu_that_is_known_only_by_its_place(channel):
    keys = {"duration_s": 0.015, "replications": 70, "log_level": "summary", "monitor": {"warm_up_s": 0.01}}
    pu = {"known_by": {"model": "location", "error_m": 5}, "channel": channel, "interference_limit": 2e-4}
    row = run(cell(pu, precoders=[{"name": "chance", "outage": 0.1, "violation": 0.1}], **keys)).summary.iloc[0]
    assert 0.005 < row.violation_rate < 0.15


class Frozen(Channel):
    """One Gaussian draw for a whole replication."""

    def response(self, context):
        channel = context.stream("frozen").normal(size=(8, 2)) @ [1, 1j] / np.sqrt(2)
        return lambda geometry: np.tile(channel, (len(geometry.times_s), 1))


@pytest.mark.parametrize(
    ("channel", "is_placed", "spread"),  # eigenvalues from n samples spread by about ±2√(8/n)
    [({"model": "iid"}, False, 0.2), ({"model": "iid"}, True, 0.2), (Frozen(), True, 0.45)],
)
def test_a_silent_pus_statistics_are_those_of_its_model_and_not_of_one_draw(channel, is_placed, spread):
    pu = {"known_by": {"model": "statistics"}, "channel": channel} | ({} if is_placed else dict.fromkeys(PLACE))
    problem = Link(cell(pu), needs_covariance=True).reset()
    assert np.linalg.eigvalsh(problem.pu_covariance[0]) == pytest.approx(np.ones(8), abs=spread)
    assert np.linalg.norm(problem.pu_channels) < spread
    assert problem.pu_radius[0] == pytest.approx(4, rel=0.07)  # 99% of a gamma variable of shape 8 is under 16


def test_every_precoder_runs_with_a_pu_that_sends_nothing_and_one_that_is_idle():
    silent = RADAR | {"name": "silent", "known_by": {"model": "statistics"}, "angle_deg": 120, "activity": ON_OFF}
    names = ["nonrobust", "lbcs", "excs", "sproc", "zf", "rzf", "mrt", "chance"]
    keys = {"primary_users": [silent, RADAR], "prediction": {"model": "adaptive"}, "uncertainty": {"coverage": 0.9}}
    results = run(cell(precoders=names, channel={"model": "rayleigh"}, **keys))
    assert not results.failures and results.summary["failed_rate"].max() == 0


def test_a_masks_levels_are_judged_on_the_active_samples(tmp_path):
    mask = [{"over_limit_db": 0, "share": 0.2}, {"over_limit_db": 20, "share": 0.05}]
    feedback = {"period_ms": 5, "error": noise(-15)}
    results = run(
        cell({"mask": mask, "activity": ON_OFF}, feedback=feedback, duration_s=0.4, replications=10), out=tmp_path
    )
    levels = results.links.query("kind == 'pu' and active")["interference"]
    assert list(results.masks["exceeded_rate"]) == pytest.approx([(levels > 1e-3).mean(), (levels > 0.1).mean()])
    assert list(results.masks["verdict"]) == ["not met", "met"]
    assert results.masks["exceeded_rate"][0] == pytest.approx(results.summary["violation_rate"][0])
    assert (tmp_path / "masks.csv").exists() and 'id="exceedance-1"' in (tmp_path / "report.html").read_text()


def test_tune_takes_the_masks_as_targets():
    mask = [{"over_limit_db": 0, "share": 0.3}, {"over_limit_db": 1, "share": 0.05}]
    scenario = cell({"mask": mask}, feedback={"period_ms": 5, "error": noise(-20)}, duration_s=0.3)
    tuning = tune(scenario, outage=0.1, replications=16, progress=False)
    assert "and the PUs' masks" in tuning.verdict
    assert 0.003 < tuning.check.masks["exceeded_rate"][1] < 0.05


@pytest.mark.parametrize(
    ("pu", "keys", "message"),
    [
        ({"activity": {"model": "schedule", "on_s": [[2, 1]]}}, {}, "on_s: must be spells"),
        ({"activity": {"model": "onoff"}}, {}, "on_off"),
        ({"mask": [{"over_limit_db": 0, "share": 0.01}, {"over_limit_db": 9, "share": 0.2}]}, {}, "never bind"),
        ({"sensing": {"miss": 2}}, {}, "sensing.miss: must be at most 1"),
        ({"known_by": {"model": "location"}, "channel": {"model": "iid"}}, {}, "use statistics"),
        ({}, {"primary_transmitters": [{"position_m": [1, 1], "power": 1, "active_with": "rader"}]}, "radar"),
        ({}, {"primary_transmitters": [{"position_m": [1, 1]}]}, "needs power or power_dbm"),
    ],
)
def test_bad_keys_are_refused(pu, keys, message):
    with pytest.raises(CrbeamError, match=message):
        load_scenario(cell(pu, **keys))


@pytest.mark.parametrize("varies", [True, False])
def test_a_data_set_has_each_problems_pus_and_noise_and_an_older_folder_guesses_neither(tmp_path, varies):
    pu = {"activity": {"model": "schedule", "on_s": [[0.022, 0.061]]}, "sensing": {"delay_ms": 3}} if varies else {}
    sources = [{"position_m": [0, 300], "power": 0.05, "active_with": "radar"}] * varies
    results = run(
        cell(pu, log_level="channels", primary_transmitters=sources), spy := Spy(), out=tmp_path, report=False
    )
    data = results.dataset()
    assert data["believed_active"].tolist() == [[bool(problem.pu_names)] for problem in spy.problems]
    assert data["epoch_noise_power"].tolist() == [problem.noise_power.tolist() for problem in spy.problems]
    assert len(np.unique(data["believed_active"])) == len(np.unique(data["epoch_noise_power"].round(9))) == 1 + varies

    (path,) = (tmp_path / "channels").iterdir()
    pq.write_table(pq.read_table(path).drop_columns(["epoch_noise_power", "epoch_believed_active"]), path)
    older = load_results(tmp_path).dataset()
    assert data.keys() - older.keys() == ({"believed_active", "epoch_noise_power"} if varies else set())
    np.testing.assert_equal(older, {key: data[key] for key in older})
