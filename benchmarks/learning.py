"""The learnt radius against the best fixed one in hindsight, and where prediction helps."""

import numpy as np

from benchmarks.table import figure, heading, target
from tests.helpers import noise
from tests.link.learnt_radii import (
    CASES,
    HARD_CASES,
    RAYLEIGH,
    SWAYING,
    against_hindsight,
    moving,
    simulate,
)


def main():
    heading("Learnt radius: covered_rate [95% interval], and mean radius over the best fixed one")
    for coverage in (0.99, 0.9):
        for name, overrides in (CASES | HARD_CASES).items():
            row, ratio = against_hindsight(simulate(overrides, coverage=coverage), coverage)
            measured = f"{row.covered_rate:.4f} [{row.covered_rate_low:.4f}, {row.covered_rate_high:.4f}] {ratio:.2f}x"
            target(name, measured, f"{coverage}, 1.6x", row.covered_rate >= coverage and ratio <= 1.6)

    heading("Prediction: RMS CSI error with a line through 2, 4 and 16 reports, over that without")
    channels = {"line of sight, sway": SWAYING, "line of sight, still": {}}
    channels |= {f"Rayleigh, {speed} m/s": RAYLEIGH | {"secondary_users": moving(speed)} for speed in (0.5, 2, 8)}
    for name, overrides in channels.items():
        for nmse_db in (-50, -30, -15):
            sweep = {"sweep.prediction": [{"model": "none"}, *({"reports": count} for count in (2, 4, 16))]}
            fixed = {"feedback.error": noise(nmse_db), "uncertainty.radius": 0}
            links = simulate(overrides | fixed | sweep, duration_s=4, replications=1).read(
                "links", ["point", "csi_error"]
            )
            errors = np.sqrt((links["csi_error"] ** 2).groupby(links["point"], sort=False).mean().to_numpy())
            figure(f"{name}, {nmse_db} dB", "  ".join(f"{ratio:5.2f}" for ratio in errors[1:] / errors[0]))
