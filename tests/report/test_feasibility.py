"""What `check` says of targets that cannot be met. One SU on 8 antennas needs the power 10 × 0.01 / 8 = 0.0125."""

import pytest

from simulator import load_scenario
from simulator.report.text.feasibility import attempt, remedies
from simulator.scenario.loader import points_of
from tests.helpers import su

LONE = {"duration_s": 0.1, "noise_power": 0.01, "transmitter": {"antennas": 8}, "secondary_users": [su(70)]}


def case(precoder, **keys):
    (point,) = points_of(load_scenario(LONE | {"precoders": [precoder]} | keys))
    return point.settings, point.specs[0]


def pu(name, angle_deg):
    return {"name": name, "angle_deg": angle_deg, "distance_m": 100, "interference_limit": 0.01}


@pytest.mark.parametrize(
    ("precoder", "keys", "expected"),
    [
        ("mrt", {"transmitter": {"max_power_dbm": 10}}, {"without transmitter.max_power_dbm": 0.0125}),
        (
            "nonrobust",
            {"transmitter": {"max_power": 1, "max_antenna_power_dbm": [0] * 8}},
            {"without transmitter.max_antenna_power_dbm": 0.0125},
        ),
        (
            "mrt",
            {"transmitter": {"max_power": 1}, "primary_users": [pu("aside", 150), pu("behind", 70)]},
            {"without interference_limit of behind": 0.0125},
        ),
        (
            "mrt",
            {"transmitter": {"max_power": 0.01}, "primary_users": [pu("behind", 70)]},
            {"without transmitter.max_power and the PUs' interference_limit": 0.0125},
        ),
        (
            {"name": "mrt", "margin_db": 10},
            {"transmitter": {"max_power": 0.1}},
            {"without transmitter.max_power": 0.125, "without margin_db": 0.0125},
        ),
        ("sproc", {"uncertainty": {"relative_radius": 1.5}}, {"without uncertainty.relative_radius": 0.0125}),
        (  # two SUs on one spot can share only SINRs under 0 dB; at 0.1, each needs 0.1 × 0.01 / (8 × 0.9)
            "mrt",
            {"secondary_users": [su(70), su(70)]},
            {"with every sinr_target_db 20 dB lower": 2 * 0.001 / 7.2},
        ),
    ],
)
def test_the_keys_in_the_way_are_found(precoder, keys, expected):
    assert attempt(*case(precoder, **keys)).verdict == "infeasible"
    assert dict(remedies(*case(precoder, **keys))) == pytest.approx(expected, rel=1e-4)  # the solver's tolerance


def test_beams_that_fall_short_are_not_feasible():
    """The spy's beam gives an SINR of (0.05 × 8)² / 0.01, which is 12 dB."""
    cases = (case("tests.helpers:Spy", secondary_users=[su(70, sinr_target_db=level)]) for level in (12, 12.1))
    assert [attempt(*each).verdict for each in cases] == ["feasible", "misses"]


def test_check_calls_a_compromise_not_met_and_names_the_key(cli, small):
    text = cli("check", small, "-p", "chance", "--set", "transmitter.max_power=0.002").stdout
    assert "feasible" not in text and "not met (a compromise" in text
    assert "would be met without transmitter.max_power, at power" in text
