"""`chance` beside a PU that sends no reports, and the cost of a run of one epoch."""

import time

from benchmarks.table import figure, heading, target
from simulator import load_scenario, run

CHANNELS = {
    "line of sight": {"model": "los"},
    "Rician": {"model": "rician", "k_factor_db": 10},
    "Rayleigh": {"model": "rayleigh"},
}


def beside_a_silent_pu(channel, known_by, rate, replications):
    """Scattered fading is renewed by `doppler_hz`, but the error of the place is one draw a replication."""
    pu = {"angle_deg": 80, "distance_m": 100, "interference_limit": 2e-4, "known_by": known_by}
    pu["channel"] = channel | ({} if channel["model"] == "los" else {"doppler_hz": 500})
    scenario = {"duration_s": 0.03, "replications": replications, "log_level": "summary", "noise_power": 0.01}
    scenario |= {"secondary_users": [{"angle_deg": 55, "distance_m": 100, "sinr_target_db": 10}], "primary_users": [pu]}
    scenario |= {"monitor": {"warm_up_s": 0.01}, "precoders": [{"name": "chance", "outage": rate, "violation": rate}]}
    return run(scenario, progress=False).summary.iloc[0]


def main():
    heading("Violations over their target of 1e-2 (95% interval), and outage")
    for name, channel in CHANNELS.items():
        for known_by in ({"model": "location", "error_m": 5}, {"model": "statistics"}):
            is_one_draw = name == "line of sight" and known_by["model"] == "location"
            row = beside_a_silent_pu(channel, known_by, 1e-2, 2000 if is_one_draw else 300)
            value, low, high = (100 * row[f"violation_rate{end}"] for end in ("", "_low", "_high"))
            text = f"{value:.2f} ({low:.2f}-{high:.2f}), {row.outage_rate:.3f}"
            target(f"{name}, {known_by['model']}", text, "at most 1.5", value <= 1.5)

    heading("2,000 runs of one epoch on the paper's set-up")
    keys = {"duration_s": 0.001, "log_level": "summary", "precoders": ["lbcs"], "feedback.error.model": "ball"}
    run(load_scenario("paper", keys))
    started = time.perf_counter()
    results = run(load_scenario("paper", keys | {"replications": 2000}), progress=False)
    figure("a run", f"{(time.perf_counter() - started) / 2:.2f} ms")
    files = sum(path.is_file() for path in results.path.rglob("*"))
    target("files", str(files), "at most 100", files <= 100)
