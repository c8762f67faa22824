import numpy as np
import pytest

from simulator import CrbeamError, get_precoder, load_results, load_scenario
from simulator.scenario.loader import points_of
from tests.helpers import simulate


def points(sweep, **more):
    return points_of(load_scenario("paper", {"sweep": sweep} | more))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"start": 0, "stop": 0.3, "step": 0.1}, [0, 0.1, 0.2, 0.3]),
        ({"start": 10, "stop": 0, "step": -4}, [10, 6, 2]),
        ({"start": 1, "stop": 2, "count": 3}, [1, 1.5, 2]),
        ({"start": 0.1, "stop": 100, "count": 4, "scale": "log"}, [0.1, 1, 10, 100]),
    ],
)
def test_ranges_include_both_ends(values, expected):
    assert [point.settings.feedback.delay_ms for point in points({"feedback.delay_ms": values})] == expected


def test_a_grid_with_keys_that_move_together():
    grid = points({"seed": [1, 2], "together": {"feedback.period_ms": [1, 4], "scheduler.epoch_ms": [2, 8]}})
    found = [
        (each.settings.seed, each.settings.receivers[0].feedback.period_ms, each.settings.scheduler.epoch_ms)
        for each in grid
    ]
    assert found == [(1, 1, 2), (1, 4, 8), (2, 1, 2), (2, 4, 8)]


def test_keys_of_receivers_and_precoders():
    (point,) = points(
        {
            "secondary_users.su2.angle_deg": [36],
            "secondary_users.*.sinr_target_db": [3],
            "receivers.*.distance_m": [7],
            "primary_users.1.angle_deg": [99],
            "precoders.excs.uncertainty.radius": [0.01],
            "uncertainty.relative_radius": [0.02],
        }
    )
    settings = point.settings
    assert [(user.angle_deg, user.distance_m) for user in settings.receivers] == [(a, 7) for a in (20, 36, 50, 80, 99)]
    assert {user.sinr_target_db for user in settings.secondary_users} == {3}
    assert [entry.uncertainty and entry.uncertainty.radius for entry in settings.precoders] == [None, None, None, 0.01]
    assert (settings.uncertainty.epsilon, settings.uncertainty.relative_radius) == (None, 0.02)


def test_a_point_is_known_by_its_values():
    assert points({"seed": [1, 5]})[1].id == points({"seed": [5.0, 7]})[0].id != points({"seed": [7]})[0].id


def test_setting_a_swept_key_pins_it():
    assert [point.values for point in points({"seed": [1, 2]}, seed=9)] == [{"seed": 9}]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"feedback.delay_ms": [0, 5, -1]}, r"at least 0, not -1\n\(at the sweep point feedback.delay_ms = -1\)"),
        ({"feedback.dely_ms": [0]}, "did you mean 'delay_ms'"),
        ({"secondary_users.su9.angle_deg": [0]}, "the list has no 'su9'"),
        ({"receivers.pu3.angle_deg": [0]}, "no such receiver"),
        ({"seed": [1, 1.0]}, "duplicate value 1"),
        ({"seed": []}, "must be a list of values"),
        ({"seed": {"start": 1, "stop": 5, "step": -1}}, "does not lead from 1 to 5"),
        ({"together": {"seed": [1], "duration_s": [1, 2]}}, "seed has 1, duration_s has 2"),
        ({"seed": [1], "together": {"seed": [2]}}, "swept twice"),
        ({"replications": [1, 2]}, "cannot be swept"),
    ],
)
def test_every_point_is_validated_first(sweep, message):
    with pytest.raises(CrbeamError, match=message):
        points(sweep)


def test_the_order_of_axes_does_not_matter_and_a_new_model_keeps_shared_keys():
    axes = {"channel.angular_spread_deg": [2, 40], "channel.model": ["rician", "rayleigh"]}
    rician = {"model": "rician", "k_factor_db": 3, "rays": 9}
    channels = [point.settings.receivers[0].channel for point in points(axes, channel=rician)]
    assert [(each.angular_spread_deg, each.model, each.rays) for each in channels] == [
        (spread, model, 9) for spread in (2, 40) for model in ("rician", "rayleigh")
    ]
    axes = {"secondary_users.su1.sinr_target_db": [0, 20], "secondary_users.*.sinr_target_db": [5]}
    targets = [[user.sinr_target_db for user in point.settings.secondary_users] for point in points(axes)]
    assert targets == [[0, 5, 5], [20, 5, 5]]


@pytest.mark.parametrize(
    ("sweep", "keys", "message"),
    [
        ({"uncertainty.epsilon": [1, 2], "uncertainty.radius": [1]}, {}, "uncertainty.epsilon: is undone"),
        ({"uncertainty.radius": [1, 2]}, {"uncertainty.coverage": 0.9}, "uncertainty.coverage: is undone"),
        ({"receivers.*.distance_m": [1, 2]}, {"secondary_users.su1.distance_m": 1}, "su1.distance_m: is undone"),
        ({"together": {"seed": [1, 2]}}, {"seed": 3}, "seed: is undone"),
        ({"seed": [1, 2], "uncertainty.radius": [1, 2]}, {"precoders.*.uncertainty.radius": 3}, "changes nothing"),
        ({"feedback.delay_ms": [1, 2], "seed": [1, 2]}, {"receivers.*.feedback.delay_ms": 3}, "changes nothing"),
        ({"prediction.reports": [2, 3]}, {"prediction.model": "none"}, "changes nothing"),
    ],
)
def test_a_value_that_would_not_be_used_is_refused(sweep, keys, message):
    with pytest.raises(CrbeamError, match=message):
        points(sweep, **keys)


def test_an_inherited_sweep_cannot_undo_a_files_own_key():
    child = {"extends": "radius-power", "uncertainty": {"coverage": 0.9}}
    with pytest.raises(CrbeamError, match="is swept by radius-power"):
        load_scenario(child)
    (point,) = points_of(load_scenario(child | {"sweep": {"uncertainty.relative_radius": None}}))
    assert point.settings.uncertainty.coverage == 0.9


def test_a_default_label_follows_a_swept_name():
    swept = points({"precoders.0.name": ["zf", "MRT"]}, precoders=["rzf"])
    assert [point.specs[0].label for point in swept] == ["zf", "mrt"]


def test_swept_keys_reach_chosen_precoders():
    keys = {"precoders": ["zf"], "sweep": {"precoders.*.margin_db": [0, 10]}}
    summary = simulate(keys, {"name": "rzf", "object": get_precoder("zf")}).summary
    assert summary["spectral_efficiency_bps_hz"].tolist() == pytest.approx(np.log2([11, 11, 101, 101]))


@pytest.mark.parametrize("ending", [{"sweep": None}, {"sweep.feedback.delay_ms": None}])
def test_an_override_of_a_swept_key_outlives_the_sweep(ending):
    points = points_of(load_scenario("delay-speed", {"feedback.delay_ms": 7} | ending))
    assert {point.settings.feedback.delay_ms for point in points} == {7}


@pytest.mark.parametrize(
    "change",
    [
        {"precoders.m.tracker.epsilon": 2},
        {"precoders.m.tracker": {"epsilon": 2}},
        {"precoders.m": {"tracker": {"epsilon": 2}}},
        {"sweep.precoders.m.tracker.epsilon": [2]},
    ],
)
def test_a_precoders_own_options_have_no_rivals(tmp_path, monkeypatch, change):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "anything.py").write_text("class A:\n  def __init__(s, **o): pass\n  def solve(s, p): pass\n")
    entry = {"name": "anything:A", "label": "m", "tracker": {"radius": 1}, "uncertainty": {"radius": 1}}
    keys = {"precoders": [entry]} | change | {"precoders.m.uncertainty.epsilon": 3}
    (found,) = points_of(load_scenario("paper", keys))[0].settings.precoders
    assert found.model_extra == {"tracker": {"radius": 1, "epsilon": 2}}
    assert (found.uncertainty.radius, found.uncertainty.epsilon) == (None, 3)


def test_a_swept_key_may_be_named_like_a_column(cli):
    keys = ["--set", "sweep.duration_s=[0.02, 0.04]", "--set", "feedback.error={model: gaussian, nmse_db: -20}"]
    assert cli("run", "paper", "-p", "zf", *keys, "--out", "x", "--no-report").exit_code == 0
    assert cli("export", "x").exit_code == cli("export", "x", "--table", "margins").exit_code == 0
    results = load_results("x")
    assert (
        results.summary["duration_s"].tolist() == results.episodes["sweep.duration_s"].unique().tolist() == [0.02, 0.04]
    )
    assert results.episodes["duration_s"].tolist() == pytest.approx((results.episodes["samples"] / 1000).tolist())
