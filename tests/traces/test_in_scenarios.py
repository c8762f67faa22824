"""A file that records what a built-in model does must give that model's results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulator import load_scenario, run


def links(secondary, primary, **keys):
    scenario = {
        "duration_s": 0.1,
        "noise_power": 0.01,
        "feedback": {"delay_ms": 5},
        "precoders": ["mrt"],
        "secondary_users": [{"sinr_target_db": 10, **secondary}],
        "primary_users": [{"interference_limit": 0.01, **primary}],
    }
    return run(load_scenario(scenario | keys)).links[["sinr_db", "interference"]].to_numpy()


def test_a_trace_of_a_straight_line_matches_linear_motion(bench):
    primary = {"position_m": [-20, 30]}
    file = bench.write("time,x,y\n7,110,220\n8,107,224\n")
    traced = {"mobility": {"model": "trace", "file": str(file), "time_offset_s": 7, "origin_m": [100, 200]}}
    linear = {"position_m": [10, 20], "mobility": {"model": "linear", "velocity_m_s": [-3, 4]}}
    assert_allclose(links(traced, primary), links(linear, primary), rtol=1e-9)


def test_measured_steering_vectors_with_scrambled_phases_match_line_of_sight(bench):
    steering = np.exp(1j * np.pi * np.outer(np.cos(np.deg2rad([20, 80])), np.arange(8)))
    phases = np.exp(7j * np.random.default_rng(0).random((12, 2, 1)))
    file = bench.save((phases * steering).conj())
    channel = {"model": "replay", "file": str(file), "axes": ["time", "user", "antenna"], "sample_period_ms": 10}
    secondary, primary = ({"angle_deg": angle, "distance_m": 50} for angle in (20, 80))
    replayed = {"channel": {"index": {"user": 0}}}, {"channel": {"index": {"user": 1}}}
    assert_allclose(links(*replayed, channel=channel), links(secondary, primary), rtol=1e-9)
    mixed = {"channel": channel | {"index": {"user": 0}, "conjugate": True}}
    assert_allclose(links(mixed, primary), links(secondary, primary), rtol=1e-9)


def test_a_gps_dropout_is_not_taken_for_a_place(tmp_path):
    (tmp_path / "gps.csv").write_text("time,lat,lon\n0,45.27,13.71\n1,0,0\n2,45.2701,13.71\n")
    mobility = {"model": "trace", "file": tmp_path / "gps.csv", "origin_deg": [45.2, 13.7]}
    with pytest.raises(ValueError, match="line 3: latitude 0, longitude 0"):
        load_scenario("paper", {"secondary_users": [{"sinr_target_db": 0, "mobility": mobility}]})
