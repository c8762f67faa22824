"""A range of scenarios keeps its logs. A change that moves these sums changes users' results, and must mean to.

`python -m tests.link.test_pinned` writes the sums anew.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import GRID, noise, simulate, su

PINNED = Path(__file__).with_name("pinned.json")
WALK = {"receivers.*.mobility": {"model": "random_waypoint", "radius_m": 5, "speed_m_s": 2}}
LOSSY = {"period_ms": 3, "delay_ms": 2, "jitter_ms": 6, "loss": 0.2, "mean_burst_reports": 2, "error": noise(-28)}
RICIAN = WALK | {"channel": {"model": "rician", "k_factor_db": 15}}
MIXED = ["chance", {"name": "excs", "uncertainty": {"coverage": 0.6}}, {"name": "zf", "margin_db": 1}]
SWITCHING = {"receivers.radar.activity": {"mean_on_s": 0.03, "mean_off_s": 0.03}, "precoders": ["chance", "rzf"]}
# With more antennas than reports so far, the tracker's first modes are not unique, and a machine's rounding picks them.
PAIR = {"transmitter.antennas": 2, "secondary_users": [su(40, sinr_target_db=0, mobility=WALK["receivers.*.mobility"])]}
PAIR |= {"primary_users": [{"angle_deg": 100, "distance_m": 100, "interference_limit": 0.01}]}
CASES = {
    "drift": ("drift", {"precoders": ["nonrobust", "excs"]}),
    "grid": ("drift", GRID | {"precoders": ["zf"], "scheduler.compute_ms": 25}),
    "pedestrian": ("pedestrian", {"precoders": ["sproc"], "monitor.warm_up_s": 0.05}),
    "vehicular": ("vehicular", {"duration_s": 0.03, "precoders": ["nonrobust"]}),
    "trace": ("crossing", {"precoders": ["rzf"]}),
    "hold": ("paper", RICIAN | {"feedback": LOSSY | {"max_age_ms": 15}, "scheduler.on_infeasible": "hold"}),
    "drop": ("paper", RICIAN | {"transmitter.max_power": 0.07, "scheduler.on_infeasible": "drop"}),
    "predict": ("paper", RICIAN | {"feedback": LOSSY, "prediction.reports": 5, "uncertainty.coverage": 0.95}),
    "ball": ("paper", {"feedback.error.model": "ball", "receivers.su2.feedback.period_ms": 4}),
    "rvq": ("paper", RICIAN | {"feedback.quantisation": {"model": "rvq", "bits": 60}}),
    "tracker": ("paper", RICIAN | PAIR | {"feedback": LOSSY, "prediction.model": "adaptive", "precoders": MIXED}),
    "learnt": ("paper", RICIAN | {"feedback": LOSSY, "scheduler.compute_ms": 4, "precoders": MIXED}),
    "primary network": ("cbrs", {"monitor.warm_up_s": 0.05, "log_level": "full"} | SWITCHING),
}


def logs(name):
    base, keys = CASES[name]
    results = simulate({"duration_s": 0.3, "replications": 2, "precoders": ["nonrobust"]} | keys, base=base)
    return {log: results.read(log) for log in ("links", "epochs", "episodes", "beams")}


def sums(name):
    """Of each numeric column, with weights that rise down the rows, so that their order counts too."""
    found = {}
    for log, table in logs(name).items():
        for column in table.select_dtypes(["number", "bool"]).columns.difference(["solve_time_s", "iterations"]):
            values = np.abs(np.nan_to_num(table[column].to_numpy(float), posinf=0, neginf=0))
            found[f"{log}.{column}"] = float(f"{values @ np.linspace(1, 2, len(values)):.8g}")
    return found


@pytest.mark.parametrize("name", CASES)
def test_the_logs_are_as_pinned(name):
    found, pinned = sums(name), json.loads(PINNED.read_text())[name]
    # Sines are in single precision. The depth of a null on a distant PU magnifies a processor's rounding of them.
    assert {key: found[key] for key in pinned} == pytest.approx(pinned, rel=3e-3 if name == "primary network" else 1e-4)


if __name__ == "__main__":
    PINNED.write_text("{\n" + ",\n".join(f'"{name}": {json.dumps(sums(name))}' for name in CASES) + "\n}\n")
