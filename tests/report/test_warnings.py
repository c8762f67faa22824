import pytest

from simulator import load_scenario
from simulator.report.text.warnings import scenario_warnings
from simulator.scenario.documents import bundled
from tests.helpers import GRID

WALK = {"receivers.*.mobility": {"model": "linear", "velocity_m_s": [20, 0]}}
FADING = {"channel.model": "rayleigh"}
FREE_SPACE = {"channel.path_loss.model": "free_space"}
RELATIVE = {"uncertainty.relative_radius": 0.01}
SENSED = {"receivers.pu1.sensing.delay_ms": 22}  # the epoch at 30 ms is the first to know

# The trap, the key that its note names, and the change that the note asks for
CASES = [
    (GRID | WALK, "monitor.sampling", {"monitor.sampling": "spread"}),
    (GRID | WALK, "monitor.sampling", {"monitor.interval_ms": 0.37}),
    (
        GRID | {"feedback": {"period_ms": 20, "max_age_ms": 5}, "monitor.interval_ms": 20},
        "sampling",
        {"monitor.interval_ms": 10},
    ),
    (FADING, "replications", {"replications": 20}),
    (  # 100 m × sin 30° is 50 m below the top of the mast
        {"transmitter.height_m": 25, "receivers.su1.elevation_deg": -30},
        "elevation_deg -30, su1 is 25 m under the ground",
        {"receivers.su1.elevation_deg": -14},
    ),
    (FADING | WALK | {"monitor.warm_up_s": 0.09}, "replications", {"monitor.warm_up_s": 0.01}),
    ({"channel": {"model": "cdl", "profile": "A"}}, "replications", WALK),
    (WALK | {"channel.shadowing.sigma_db": 8}, "replications", {"duration_s": 10}),
    ({"noise_power_dbm": -90} | RELATIVE, "path_loss", FREE_SPACE),
    (FREE_SPACE, "epsilon = 0.05 is on the wrong scale", RELATIVE),
    (FREE_SPACE | {"uncertainty.radius": 1e-12}, "radius = 1e-12", {"uncertainty.radius": 1e-5}),
    (FREE_SPACE | RELATIVE | {"precoders.excs.uncertainty.radius": 0.01}, "relative_radius", {"precoders": ["excs"]}),
    (FREE_SPACE | RELATIVE | {"feedback.error": {"model": "ball", "radius": 0.1}}, "radius", {"feedback.error": None}),
    ({"sweep.channel.path_loss": [None, {"model": "free_space"}]}, "epsilon", RELATIVE),
    ({"duration_s": 0.01, "precoders": ["chance"]}, "learnt by comparing", {"prediction.model": "still"}),
    ({"duration_s": 0.04, "uncertainty.coverage": 0.9}, "learnt by comparing", {"duration_s": 0.5}),
    (SENSED, "For 30% of the counted time", {"monitor.warm_up_s": 0.03}),
    (SENSED | {"monitor.warm_up_s": 0.02}, "warm_up_s to 0.03 or more", {"duration_s": 1}),
    (SENSED | {"scheduler.compute_ms": 40}, "For 50% of", {"feedback.delay_ms": 21}),
    ({"receivers.pu1.activity": {"model": "schedule", "on_s": [[20, 50]]}}, "on_s", {"duration_s": 30}),
    (
        RELATIVE | {"replications": 9, "channel.path_loss": {"model": "uma", "transmitter_height_m": 500}},
        "transmitter_height_m",
        {"channel.path_loss": {"model": "uma", "transmitter_height_m": 30}},
    ),
    ({"feedback.delay_ms": 1, "receivers.pu1.feedback": None}, "feedback: null on pu1", {"receivers.pu1.feedback": {}}),
    (
        {"prediction.reports": 3, "precoders.excs.prediction": None},
        "prediction.model",
        {"precoders.excs.prediction": {"model": "none"}},
    ),
]


@pytest.mark.parametrize(("keys", "named", "remedy"), CASES)
def test_a_trap_is_noted_until_it_is_mended(keys, named, remedy):
    (note,) = scenario_warnings(load_scenario("paper", keys))
    assert named in note
    assert scenario_warnings(load_scenario("paper", keys | remedy)) == []


@pytest.mark.parametrize("name", bundled())
def test_no_bundled_scenario_has_a_trap(name):
    assert scenario_warnings(load_scenario(name)) == []


def test_check_run_and_the_report_all_show_the_note(cli, tmp_path):
    arguments = ["paper", "-p", "zf", "--set", "channel.model=rayleigh", "--set", "log_level=summary"]
    outputs = [cli("check", *arguments).output, cli("run", *arguments, "--out", "x").output]
    for text in (*outputs, (tmp_path / "x/report.html").read_text(encoding="utf-8")):
        assert "Raise replications" in text


def test_a_run_carries_the_notes_on_channels_that_a_tracker_can_learn():
    keys = {"prediction.model": "adaptive", "receivers.*.mobility": {"model": "linear", "speed_m_s": 3}}
    for channel, word in (
        ({"model": "rayleigh", "rays": 32}, "only 32 rays"),
        ({"model": "cdl", "profile": "A"}, "cdl"),
    ):
        assert any(word in note for note in scenario_warnings(load_scenario("paper", keys | {"channel": channel})))
