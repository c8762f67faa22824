"""Line of sight is a property of the map (TR 38.901, 7.6.3)."""

import numpy as np
import pytest
from scipy import stats

from simulator.link.layout import Layout
from simulator.link.world import World
from simulator.radio.receiver import Radio
from tests.helpers import radio_of, settings_of, su

UMI = {"model": "los", "path_loss": {"model": "umi"}}
OUTWARDS = su(90, distance_m=12, mobility={"model": "linear", "velocity_m_s": [0, 10]})


def maps(site, count):
    settings = settings_of({"channel": {"model": "los", "path_loss": site}})
    user = settings.receivers[0]
    return [Radio(user, settings.context(user, run)).large_scale for run in range(count)]


def umi_loss_db(ground_m, in_sight):
    """Table 7.4.1-1 at 2.4 GHz and the usual heights, short of the break point at 144 m."""
    slant, carrier = np.log10(np.hypot(ground_m, 8.5)), np.log10(2.4)
    return np.where(in_sight, 32.4 + 21 * slant + 20 * carrier, 22.4 + 35.3 * slant + 21.3 * carrier)


def test_receivers_that_meet_on_a_spot_have_the_same_loss():
    users = [su(90, distance_m=62), OUTWARDS]
    settings, states = settings_of({"secondary_users": users, "channel": UMI}), set()
    for run in range(20):
        resting, passing = (Radio(user, settings.context(user, run)) for user in settings.secondary_users)
        powers = [radio.at(np.array([0.0, 5.0])).element_power[1] for radio in (resting, passing)]
        assert powers[0] == pytest.approx(powers[1], rel=1e-5)
        states.add(resting.large_scale.in_sight(np.array([62j]))[0])
    assert states == {True, False}


@pytest.mark.parametrize(
    ("site", "distances_m", "chances"),
    [
        ({"model": "umi"}, [15, 40, 100, 400], [1, 0.631, 0.231, 0.045]),
        ({"model": "uma"}, [18, 40, 200, 600], [1, 0.741, 0.128, 0.030]),
        ({"model": "indoor_office"}, [1, 4, 7, 40], [1, 0.551, 0.315, 0.115]),
        ({"model": "indoor_office", "office": "open"}, [5, 30, 100], [1, 0.703, 0.424]),
    ],
)
def test_the_share_in_sight_at_each_distance_is_the_tables(site, distances_m, chances):
    seen = np.mean([each.in_sight(np.exp(1j) * np.array(distances_m)) for each in maps(site, 600)], axis=0)
    assert np.all(np.abs(seen - chances) <= 3.5 * np.sqrt(np.multiply(chances, np.subtract(1, chances)) / 600))


@pytest.mark.parametrize(
    ("site", "radius_m", "decorrelation_m"),
    [({"model": "umi"}, 52.07, 50), ({"model": "indoor_office", "office": "open"}, 65.3, 10)],
)
def test_two_places_differ_as_a_field_with_the_standards_correlation_distance(site, radius_m, decorrelation_m):
    # At this radius half is in sight, so the signs of two Gaussians with correlation ρ differ by arccos(ρ)/π.
    apart = np.array([0, 0.1, 0.5, 1.5])
    turns = 2 * np.arcsin(apart * decorrelation_m / 2 / radius_m) + np.arange(4)[:, None] * np.pi / 2
    seen = np.array([each.in_sight(radius_m * np.exp(1j * turns).ravel()) for each in maps(site, 500)]).reshape(-1, 4)
    assert (seen != seen[:, :1]).mean(axis=0) == pytest.approx(np.arccos(np.exp(-apart)) / np.pi, abs=0.04)


def test_the_state_does_not_flicker():
    """Sampled ten times as finely, a Markov field would change sign three times as often."""
    circle = 52 * np.exp(1j * np.arange(0, 2, 0.02 / 52))
    seen = np.array([each.in_sight(circle) for each in maps({"model": "umi"}, 10)])
    fine, coarse = (np.count_nonzero(np.diff(seen[:, ::step])) for step in (1, 10))
    assert 20 < coarse <= fine < 1.15 * coarse


def test_along_a_path_each_state_has_its_own_loss_and_shadowing():
    times_s = np.linspace(0, 12, 60)

    def driven(state, run):
        radio = radio_of(OUTWARDS, run, channel={"model": "los", "path_loss": {"model": "umi", "line_of_sight": state}})
        return radio.at(times_s).element_power, radio.large_scale.in_sight(radio.track(times_s))

    changes = 0
    for run in range(3):
        (power, seen), (always, _), (never, _) = (driven(state, run) for state in ("random", "always", "never"))
        assert np.array_equal(power, np.where(seen, always, never))
        changes += np.count_nonzero(np.diff(seen))
    assert changes >= 2


def test_a_pu_known_by_location_is_planned_for_in_the_state_that_it_is_in():
    pu = {"position_m": [0, 12], "interference_limit": 1, "mobility": OUTWARDS["mobility"]}
    pu["known_by"] = {"model": "location", "coverage": 0.9}
    world = World(Layout(settings_of({"duration_s": 13, "channel": UMI, "primary_users": [pu]})), 0)
    ((row, prior),), seconds = world.priors.items(), np.arange(13)
    seen = world.radios[row].large_scale.in_sight(1j * (12 + 10 * seconds))
    believed_db = [-20 * np.log10(abs(prior.at(int(second) * 10**9)[1].mean[0])) for second in seconds]
    expected_db = umi_loss_db(12 + 10 * seconds, seen) - np.where(seen, 4, 7.82) * stats.norm.ppf(0.9)
    assert seen[0] and not seen.all() and believed_db == pytest.approx(expected_db, abs=0.01)


def test_a_primary_transmitter_has_a_map_of_its_own_that_the_sus_share():
    source = {"position_m": [104, 0], "power_dbm": 30}
    keys = {"channel": UMI, "noise_power": None, "noise_power_dbm": -90, "primary_users": []}
    keys |= {"secondary_users": [su(0, distance_m=52)] * 2, "primary_transmitters": [source]}
    layout, spot, states = Layout(settings_of(keys)), np.array([52 + 0j]), []
    for run in range(100):
        world = World(layout, run)
        radios = [world.radios[0], *(paths[0][2] for paths in world.interference.paths)]
        states.append([radio.large_scale.in_sight(spot)[0] for radio in radios])
    own, first, second = np.transpose(states)
    assert np.array_equal(first, second)
    assert (first.mean(), np.mean(own == first)) == pytest.approx((0.5, 0.5), abs=0.17)  # 3.4 standard errors
