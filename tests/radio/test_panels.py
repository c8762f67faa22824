"""Panels, heights and elevations, against published values, sums by hand and numerical integrals."""

import numpy as np
import pytest

from simulator import Link, load_scenario
from simulator.core.errors import InputError
from simulator.models import Channel, Geometry, array_response
from simulator.radio.channels.cdl_tables import PROFILES, RAY_OFFSETS
from tests.helpers import radio_of, su

WAVELENGTH_M = 299_792_458 / 2.4e9
PANEL = {"antennas": 32, "rows": 4, "element": {"model": "tr38901"}, "downtilt_deg": 10, "height_m": 25}
FREE = {"path_loss": {"model": "free_space"}}
SATELLITE = {"angle_deg": 70, "elevation_deg": 30, "distance_m": 6e5, "gain_dbi": 35}
LINK = {"angle_deg": 100, "distance_m": 4000, "height_m": 30, "gain_dbi": 12}


class OwnRay(Channel):
    uses_panel = True

    def response(self, context):
        return lambda geometry: array_response(context.transmitter, geometry.bearing, geometry.elevation)


class OwnLine(Channel):
    def response(self, context):
        def respond(geometry):
            _, _, _, bearing = Geometry(*geometry)
            return np.exp(1j * np.pi * np.outer(np.cos(bearing), np.arange(context.transmitter.antennas)))

        return respond


def cell(transmitter, user, channel=None, **keys):
    scenario = {"duration_s": 0.01, "noise_power": 1, "transmitter": transmitter, "secondary_users": [user]}
    return load_scenario(scenario | {"channel": channel or {"model": "los"}} | keys)


def channel_of(*arguments, **keys):
    return Link(cell(*arguments, **keys)).reset().su_channels[0]


def by_hand(bearing, elevation):
    """`PANEL`'s response, from its elements' places and TR 38.901's (7.1-18), (7.1-19) and Table 7.3-1."""
    tilt, azimuth, zenith = np.deg2rad(10), np.ravel(bearing) - np.pi / 2, np.pi / 2 - np.ravel(elevation)
    own_zenith = np.arccos(np.cos(azimuth) * np.sin(zenith) * np.sin(tilt) + np.cos(zenith) * np.cos(tilt))
    ahead = np.cos(azimuth) * np.sin(zenith) * np.cos(tilt) - np.cos(zenith) * np.sin(tilt)
    angles = np.rad2deg([own_zenith - np.pi / 2, np.angle(ahead + 1j * np.sin(azimuth) * np.sin(zenith))])
    gain_dbi = 8 - np.minimum(np.minimum(12 * (angles / 65) ** 2, 30).sum(axis=0), 30)
    row, column = np.divmod(np.arange(32), 8)
    places = 0.5 * np.array([column, row * np.sin(tilt), row * np.cos(tilt)])
    towards = np.array([-np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)])
    return 10 ** (gain_dbi[:, None] / 20) * np.exp(2j * np.pi * towards.T @ places)


def integral(bearing, elevation, offsets_deg, powers):
    rays = by_hand(bearing + np.deg2rad(offsets_deg[0]), elevation + np.deg2rad(offsets_deg[1]))
    return rays.T * (np.ravel(powers) / np.sum(powers)) @ rays.conj()


def gaussian(across_deg, up_deg):
    x, y = np.meshgrid(*[np.linspace(-5, 5, 61)] * 2)
    return (across_deg * x, up_deg * y), np.exp(-(x * x + y * y) / 2)


def cdl_c():
    """Every coupling of the rays' azimuths and zeniths."""
    power_db, aod, _, zod, _ = np.array(PROFILES["C"].clusters).T[:, :, None, None]
    offsets, power = np.array([*RAY_OFFSETS, *np.negative(RAY_OFFSETS)]), 10 ** (power_db / 10)
    across, _, up, _ = PROFILES["C"].spreads_deg
    middle = np.sum(power * zod) / power.sum()
    *angles, power = np.broadcast_arrays(aod + across * offsets[:, None], middle - zod - up * offsets, power)
    return angles, power


def apart(one, other):
    return np.linalg.norm(one - other) / np.linalg.norm(other)


@pytest.mark.parametrize(
    ("azimuth", "elevation", "dbi"), [(0, 65 / 3, 8.868), (0, 65, -7.596), (170 / 3, 65 / 3, -27.492)]
)
def test_the_gains_of_m2101(azimuth, elevation, dbi):
    panel = {"antennas": 64, "rows": 8, "element": {"model": "tr38901", "gain_dbi": 5}}
    channel = channel_of(panel, su(90 + azimuth, elevation_deg=elevation))
    assert 20 * np.log10(abs(channel.sum()) / 8) == pytest.approx(dbi, abs=0.01)


def test_a_tilted_panel_gives_its_full_gain_where_it_points():
    channel = channel_of(PANEL, su(90, distance_m=133.3, gain_dbi=3), {"model": "los"} | FREE)
    loss_db = 20 * np.log10(4 * np.pi * np.hypot(133.3, 23.5) / WAVELENGTH_M)
    assert 20 * np.log10(abs(channel.mean())) == pytest.approx(8 + 3 - loss_db, abs=0.001)


@pytest.mark.parametrize("angle_deg", [40, 125, -70])
def test_the_direct_ray_has_the_order_of_the_elements_and_the_slant_phase(angle_deg):
    phase = np.exp(-2j * np.pi * np.hypot(100, 35) / WAVELENGTH_M)
    expected = by_hand(np.deg2rad(angle_deg), np.arctan2(35, 100))[0]
    assert channel_of(PANEL, su(angle_deg, height_m=60)) == pytest.approx(phase * expected)
    assert channel_of(PANEL, su(angle_deg, height_m=60), OwnRay()) == pytest.approx(expected)


def test_a_receiver_with_an_elevation_keeps_its_height():
    user = su(90, elevation_deg=30, mobility={"model": "linear", "velocity_m_s": [0, 50 - 50 * 3**0.5]})
    geometry = radio_of(user).at(np.array([0.0, 1.0])).geometry
    assert (*np.rad2deg(geometry.elevation), *geometry.distance_m) == pytest.approx((30, 45, 100, 50 * 2**0.5))
    overhead = radio_of(su(90, elevation_deg=90), transmitter={"position_m": [1e3, 1e3]}).at(np.zeros(1))
    assert overhead.geometry.distance_m == pytest.approx(100)


def test_a_site_takes_the_same_heights_and_lends_its_own():
    site = {"model": "uma", "line_of_sight": "never"}
    old = {"path_loss": site | {"transmitter_height_m": 40, "receiver_height_m": 9}}
    new = channel_of({"height_m": 40}, su(60, height_m=9), {"path_loss": site})
    assert abs(new) == pytest.approx(abs(channel_of({}, su(60), old)))
    assert np.angle(new[1] / new[0]) == pytest.approx(np.pi / 2 * 100 / np.hypot(100, 31))
    lent = channel_of({"rows": 2}, su(60), {"path_loss": site})
    assert np.angle(lent[4] / lent[0]) == pytest.approx(-np.pi * 23.5 / np.hypot(100, 23.5))


@pytest.mark.parametrize(
    ("channel", "rays", "direct"),
    [
        ({"model": "rayleigh"}, gaussian(10, 5), 0),
        ({"model": "rayleigh", "rays": 256}, gaussian(10, 5), 0),
        (
            {"model": "rician", "k_factor_db": 0, "angular_spread_deg": 6, "elevation_spread_deg": 9},
            gaussian(6, 9),
            0.5,
        ),
        ({"model": "cdl", "profile": "C"}, cdl_c(), 0),
    ],
)
def test_fading_has_the_covariance_of_its_integral(channel, rays, direct):
    """A satellite that circles at 1,000 km sees new fading while its direction hardly changes."""
    user = su(60, distance_m=1e6, elevation_deg=15, gain_dbi=10, mobility={"model": "angular", "rate_deg_s": 1e-3})
    truths = [radio_of(user, run, transmitter=PANEL, channel=channel).at(np.arange(600) / 150) for run in range(5)]
    channels, angles = np.vstack([truth.channel for truth in truths]), np.deg2rad([60, 15])
    expected = 10 * ((1 - direct) * integral(*angles, *rays) + direct * integral(*angles, (0, 0), 1))
    assert apart(channels.T @ channels.conj() / len(channels), expected) < 0.12  # sampling alone leaves about 0.06
    assert np.mean([truth.element_power for truth in truths]) == pytest.approx(expected[0, 0].real, rel=0.01)


def believed(pu, channel, **transmitter):
    pu = pu | {"interference_limit": 1, "channel": channel | FREE}
    problem = Link(cell(PANEL | transmitter, su(60), primary_users=[pu]), needs_covariance=True).reset()
    mean = problem.pu_channels[0]
    return np.outer(mean, mean.conj()) + problem.pu_covariance[0], problem


@pytest.mark.parametrize("known_by", [{"model": "statistics"}, {"model": "location", "error_m": 1}])
@pytest.mark.parametrize(
    ("place", "elevation", "slant_m"), [(SATELLITE, np.pi / 6, 6e5), (LINK, np.arctan(5 / 4000), 4000)]
)
@pytest.mark.parametrize(
    ("channel", "rays", "tolerance"),  # the place is rounded to 0.05°, and cdl's rays have eight couplings
    [
        ({"model": "los"}, ((0, 0), 1), 0.005),
        ({"model": f"{__name__}:OwnRay"}, ((0, 0), 1), 0.005),
        ({"model": "rayleigh"}, gaussian(10, 5), 0.005),
        ({"model": "cdl", "profile": "C"}, cdl_c(), 0.02),
    ],
)
def test_a_silent_pus_moments_follow_the_panel(known_by, place, elevation, slant_m, channel, rays, tolerance):
    gain = 10 ** (place["gain_dbi"] / 10) * (WAVELENGTH_M / (4 * np.pi * slant_m)) ** 2
    expected = gain * integral(np.deg2rad(place["angle_deg"]), elevation, *rays)
    moments, _ = believed(place | {"known_by": known_by}, channel)
    assert apart(moments, expected) < tolerance
    if channel["model"] == "rayleigh":  # a design puts its beams in the weak directions, so those must hold too
        values, vectors = np.linalg.eigh(moments)
        true, matter = np.vecdot(vectors.T, (expected @ vectors).T).real, values > 1e-4 * values[-1]
        assert values[matter] == pytest.approx(true[matter], rel=0.1, abs=0)


@pytest.mark.parametrize("error_m", [8, 60])  # by formula, and by sampling
def test_a_silent_pus_radius_and_power_hold_over_its_places(error_m):
    pu = {"angle_deg": 80, "distance_m": 150, "known_by": {"model": "location", "error_m": error_m}}
    pu |= {"interference_limit": 1, "channel": {"model": "rayleigh"}}
    scenario = cell(PANEL | {"element": "isotropic", "calibration": {"phase_deg": 3}}, su(60), primary_users=[pu])
    problem = Link(scenario, needs_covariance=True).reset()
    values = np.linalg.eigvalsh(problem.pu_covariance[0])
    norms = np.random.default_rng(1).exponential(size=(20_000, 32)) @ values
    assert values.sum() == pytest.approx(32, rel=0.05)
    assert problem.pu_radius[0] == pytest.approx(np.sqrt(np.quantile(norms, 0.99)), rel=0.1)


def test_a_primary_transmitter_is_one_isotropic_antenna():
    source = {"primary_transmitters": [{"position_m": [0, 140], "power": 1e9}]}
    problem = Link(cell(PANEL, su(90, height_m=31.5, gain_dbi=20), FREE, **source)).reset()
    assert problem.noise_power[0] - 1 == pytest.approx(1e9 * (WAVELENGTH_M / (4 * np.pi * 50)) ** 2)


MODELS = [{"model": "los"}, {"model": "rayleigh"}, {"model": "rician", "k_factor_db": 3}, {"model": "iid"}]
MODELS += [{"model": "cdl", "profile": "D"}, {"model": "iid"} | FREE, {"model": "replay"}]
MODELS += [{"model": f"{__name__}:{name}"} for name in ("OwnRay", "OwnLine")]


@pytest.mark.parametrize("channel", MODELS)
@pytest.mark.parametrize(
    ("key", "value", "beside"),
    [
        ("transmitter.rows", 2, {}),
        ("transmitter.row_spacing_wavelengths", 0.7, {"rows": 2, "height_m": 9}),
        ("transmitter.element", {"model": "tr38901"}, {}),
        ("transmitter.downtilt_deg", 5, {"rows": 2}),
        ("transmitter.height_m", 20, {}),
        ("receivers.*.height_m", 20, {"height_m": 9}),
        ("receivers.*.elevation_deg", 20, {}),
        ("receivers.*.gain_dbi", 3, {}),
        ("channel.elevation_spread_deg", 8, {}),
    ],
)
def test_every_key_changes_the_channel_or_is_refused(channel, key, value, beside, tmp_path):
    if channel["model"] == "replay":
        np.save(tmp_path / "h.npy", np.ones(8, complex))
        channel = channel | {"file": str(tmp_path / "h.npy"), "axes": ["antenna"]}
    keys = {"duration_s": 0.01, "noise_power": 1, "transmitter": beside, "channel": channel}
    keys["secondary_users"] = [su(50)]
    try:
        changed = Link(load_scenario(keys, {key: value})).reset().su_channels
    except InputError as error:
        assert key.rpartition(".")[2] in str(error)
        assert "spread" in key or channel["model"] in ("iid", "replay", f"{__name__}:OwnLine")
    else:
        assert apart(changed, Link(load_scenario(keys)).reset().su_channels) > 1e-3


@pytest.mark.parametrize(
    ("transmitter", "user", "path_loss", "message"),
    [
        ({"rows": 3}, {}, None, "transmitter.rows: 3 does not divide antennas, 8"),
        ({"downtilt_deg": 5}, {}, None, "downtilt_deg: has no effect"),
        ({"row_spacing_wavelengths": 1}, {}, None, "row_spacing_wavelengths: has no effect"),
        ({}, {"height_m": 2, "elevation_deg": 5}, None, "only one of height_m and elevation_deg"),
        ({}, {"height_m": 2}, None, "height_m: needs transmitter.height_m"),
        ({"height_m": 20}, {}, {"transmitter_height_m": 20}, "transmitter.height_m: .*path_loss.transmitter_height_m"),
        ({}, {"height_m": 2}, {"receiver_height_m": 2}, "su1.height_m: .*path_loss.receiver_height_m"),
        ({}, {"height_m": 30}, {}, "height_m: must be from 1.5 to 13 .* free_space"),
        ({}, {"elevation_deg": 30}, {}, "elevation_deg: does not go with path_loss uma"),
    ],
)
def test_errors_name_the_keys(transmitter, user, path_loss, message):
    with pytest.raises(InputError, match=message):
        cell(transmitter, su(60, **user), None if path_loss is None else {"path_loss": {"model": "uma"} | path_loss})
