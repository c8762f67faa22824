"""What a panel costs, beside a line of as many elements."""

from time import process_time

from benchmarks.table import figure, heading, target
from simulator import load_scenario, run

CHANNELS = {
    "los": {"model": "los"},
    "rician": {"model": "rician", "k_factor_db": 10},
    "cdl": {"model": "cdl", "profile": "C"},
}
PANEL = {"rows": 8, "element": {"model": "tr38901"}, "downtilt_deg": 6, "height_m": 25}
EPOCHS, REPLICATIONS = 200, 20


def cell(channel, transmitter, **keys):
    """Four walking SUs and a PU, with five samples an epoch. `zf` is cheap, so the channels' cost shows."""
    moving = {"distance_m": 100, "mobility": {"model": "linear", "speed_m_s": 3}}
    scenario = {"duration_s": EPOCHS * 0.005, "noise_power": 0.01, "log_level": "summary", "precoders": ["zf"]}
    scenario |= {"transmitter": transmitter, "channel": channel}
    scenario |= {"feedback": {"period_ms": 5}, "scheduler": {"epoch_ms": 5}}
    scenario["secondary_users"] = [moving | {"angle_deg": angle, "sinr_target_db": 10} for angle in (50, 75, 100, 125)]
    scenario["primary_users"] = [moving | {"angle_deg": 85, "interference_limit": 0.01}]
    return load_scenario(scenario | keys)


def least_cpu_s(*scenarios, repeats=3):
    """Of each scenario. They take turns, so that a busy machine slows them alike."""

    def cpu_s(scenario):
        start = process_time()
        run(scenario, progress=False)
        return process_time() - start

    return map(min, zip(*([cpu_s(each) for each in scenarios] for _ in range(repeats)), strict=True))


def silent_pus(channel, known_by):
    """Replications of two epochs on 32 antennas, beside a fixed link and under a satellite."""
    link = {"angle_deg": 100, "distance_m": 4000, "height_m": 30}
    satellite = {"angle_deg": 90, "distance_m": 6e5, "elevation_deg": 30, "channel": {"model": "los"}}
    pus = [place | {"interference_limit": 0.01, "known_by": known_by} for place in (link, satellite)]
    transmitter = PANEL | {"antennas": 32, "rows": 4, "calibration": {"phase_deg": 3}}
    return cell(channel, transmitter, primary_users=pus, duration_s=0.01, replications=REPLICATIONS)


def main():
    heading("An epoch on an 8 x 8 panel, over one on a line of 64 (CPU time)")
    for name, channel in CHANNELS.items():
        line_s, panel_s = least_cpu_s(cell(channel, {"antennas": 64}), cell(channel, PANEL | {"antennas": 64}))
        text = f"{panel_s / line_s:.2f}x ({1e3 * panel_s / EPOCHS:.2f} ms)"
        target(name, text, "at most 1.5x", panel_s <= 1.5 * line_s)
    heading("What two PUs known by location add to a replication on a 4 x 8 panel (CPU time)")
    for name, channel in CHANNELS.items():
        kinds = {"model": "reports"}, {"model": "location", "error_m": 20}
        reporting_s, silent_s = least_cpu_s(*(silent_pus(channel, known_by) for known_by in kinds), repeats=2)
        figure(name, f"{1e3 * (silent_s - reporting_s) / REPLICATIONS:.1f} ms")
