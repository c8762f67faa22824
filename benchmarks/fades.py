"""How often ‖h‖² fades deeply, over how often a Gaussian channel of the same covariance does.

docs/validation.md gives the range. Millions of samples are needed, so it reads the channels without a run.
"""

import numpy as np

from benchmarks.table import heading, target
from tests.validation.checks import BEARING_DEG
from tests.validation.fades import REPLICATIONS, SAMPLES, cdl_covariance, fade_ratio, gains
from tests.validation.theory import scattering_covariance

CHANCES = (1e-2, 1e-3)


def row(name, gain, covariance):
    found = [fade_ratio(gain, covariance, chance) for chance in CHANCES]
    cells = " | ".join(f"{ratio:.3f} ± {error:.3f}" for ratio, error in found)
    print(f"| {name} | {len(covariance)} | {cells} |", flush=True)
    return [ratio for ratio, _ in found]


def main():
    heading(f"Deep fades over their Gaussian chance, ± one standard error, from {REPLICATIONS * SAMPLES:,} samples")
    print("| channel | antennas | at 1e-2 | at 1e-3 |\n|---|---|---|---|")
    rayleigh = []
    for spread_deg in (10, 180):
        for antennas in (1, 2, 8, 32, 64):  # each on its own, because the fan of rays follows the array's length
            (gain,) = gains({"model": "rayleigh", "angular_spread_deg": spread_deg}, [antennas])
            rayleigh += row(
                f"`rayleigh`, {spread_deg}°", gain, scattering_covariance(antennas, BEARING_DEG, spread_deg)
            )
    for profile in "ABC":
        sizes = (1, 8, 64)  # CDL has the same rays on any array, so a short array is the start of a long one
        for antennas, gain in zip(sizes, gains({"model": "cdl", "profile": profile}, sizes), strict=True):
            row(f"`cdl` {profile}", gain, cdl_covariance(profile, antennas))
    worst = np.abs(np.subtract(rayleigh, 1)).max()
    print()
    target("rayleigh, furthest from the Gaussian chance", f"{worst:.1%}", "10%", worst <= 0.1)
