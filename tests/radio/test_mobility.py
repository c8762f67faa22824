import numpy as np
import pytest

from simulator import CrbeamError
from tests.helpers import radio_of, steering, su

TIMES = np.array([0, 1, 2.5, 10])


def where(user, times=TIMES, **overrides):
    return radio_of(user, **overrides).at(times).geometry


def test_linear():
    user = {"position_m": [3, 4], "sinr_target_db": 0, "mobility": {"model": "linear", "velocity_m_s": [2, -1]}}
    assert where(user).position.tolist() == [3 + 4j, 5 + 3j, 8 + 1.5j, 23 - 6j]


def test_linear_accelerates_along_its_heading():
    mobility = {"model": "linear", "speed_m_s": 1, "heading_deg": 90, "acceleration_m_s2": 4}
    assert where(su(0, mobility=mobility)).position == pytest.approx([100, 100 + 3j, 100 + 15j, 100 + 210j])  # t + 2t²

    drawn = {"model": "linear", "speed_m_s": 1}
    direction = where(su(0, mobility=drawn)).position[1] - 100
    from_rest = where(su(0, mobility=drawn | {"speed_m_s": 0, "acceleration_m_s2": 2}))
    assert from_rest.position == pytest.approx(100 + direction * TIMES**2)

    with pytest.raises(CrbeamError, match="acceleration_m_s2"):
        where(su(0, mobility={"model": "linear", "velocity_m_s": [1, 0], "acceleration_m_s2": 1}))


def test_angular_and_sway_turn_about_a_placed_and_turned_transmitter():
    moved = {"transmitter": {"position_m": [10, 20], "orientation_deg": 90}}
    circle = where(su(30, mobility={"model": "angular", "rate_deg_s": 6}), **moved)
    assert np.rad2deg(circle.bearing) == pytest.approx([30, 36, 45, 90])
    assert circle.position[-1] == pytest.approx(-90 + 20j)
    sway = where(su(30, mobility={"model": "sway", "period_s": 4}), np.arange(4.0), **moved)
    assert np.rad2deg(sway.bearing) == pytest.approx([30, 35, 30, 25])
    assert sway.distance_m == pytest.approx(100)


def test_the_steering_vector_is_the_papers():
    channel = radio_of(su(35)).at(np.zeros(1)).channel[0]
    assert channel / channel[0] == pytest.approx(steering(35))


def test_waypoints_start_at_the_receiver_and_rest_at_the_last():
    points = [{"time_s": 2, "position_m": [100, 20]}, {"time_s": 3, "position_m": [0, 20]}]
    track = where(su(0, mobility={"model": "waypoints", "points": points}))
    assert track.position == pytest.approx([100, 100 + 10j, 50 + 20j, 20j])
    with pytest.raises(CrbeamError, match=r"mobility\.points\.1: times must increase"):
        where(su(0, mobility={"model": "waypoints", "points": points[::-1]}))


def test_random_waypoint_keeps_to_its_area_and_speeds_however_long_the_run():
    mobility = {"model": "random_waypoint", "area_m": [[90, -5], [110, 5]], "speed_m_s": [1, 2], "pause_s": 1}
    times = np.arange(0, 4000, 0.05)
    position = where(su(0, mobility=mobility), times, duration_s=4000).position
    assert (position.real.min(), position.real.max(), position.imag.max()) == pytest.approx((90, 110, 5), abs=0.3)
    speeds = np.abs(np.diff(position)) / 0.05
    assert speeds.max() == pytest.approx(2, abs=0.02)
    assert 0.1 < np.mean(speeds == 0) < 0.2  # a pause of 1 s after a walk of about 5.6 s
    assert np.array_equal(where(su(0, mobility=mobility), times[:200], duration_s=10).position, position[:200])
