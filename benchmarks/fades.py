"""How often ‖h‖² fades deeply, over how often a Gaussian channel of the same covariance does.

It prints the table of docs/validation.md. Millions of samples are needed, so it reads the channels without a run.
"""

import numpy as np
from scipy import linalg, stats

from benchmarks.table import heading, target
from benchmarks.validation.checks import BEARING_DEG, SPEED_M_S, WAVELENGTH_M, receding
from benchmarks.validation.theory import gain_quantile, scattering_covariance
from simulator import load_scenario
from simulator.radio.channels.cdl_tables import PROFILES, RAY_OFFSETS
from simulator.radio.receiver import Radio
from simulator.scenario.loader import points_of

CHANCES = (1e-2, 1e-3)
REPLICATIONS, SAMPLES = 200, 4000
STEP_WAVELENGTHS = 1.4  # near a zero of J₀, so that two samples seldom share a fade


def cdl_covariance(profile, antennas):
    """E[hhᴴ] over the random coupling, under which a cluster's azimuths and zeniths pair in every way alike."""
    offsets = np.concatenate([RAY_OFFSETS, np.negative(RAY_OFFSETS)])
    azimuth_spread, _, zenith_spread, _ = PROFILES[profile].spreads_deg
    column = np.zeros(antennas, dtype=complex)
    for power_db, azimuth, _, zenith, _ in PROFILES[profile].clusters:
        cosines = np.cos(np.radians(BEARING_DEG + azimuth + azimuth_spread * offsets))
        sines = np.sin(np.radians(zenith + zenith_spread * offsets))
        phases = np.pi * np.outer(np.arange(antennas), np.outer(cosines, sines))
        column += 10 ** (power_db / 10) * np.exp(1j * phases).mean(axis=1)
    return linalg.toeplitz(column / column[0].real)


def gains(channel, antennas, replications=REPLICATIONS, samples=SAMPLES):
    """‖h‖² of the first n elements, for each n in `antennas`: (len(antennas), replications, samples)."""
    keys = {
        "duration_s": 1,
        "noise_power": 1,
        "transmitter": {"antennas": max(antennas)},
        "channel": channel,
        "secondary_users": [receding() | {"sinr_target_db": 0}],
    }
    settings = points_of(load_scenario(keys))[0].settings
    (receiver,) = settings.receivers
    times_s = np.arange(samples) * STEP_WAVELENGTHS * WAVELENGTH_M / SPEED_M_S
    radios = (Radio(receiver, settings.context(receiver, replication)) for replication in range(replications))
    powers = (np.abs(radio.at(times_s).channel) ** 2 for radio in radios)
    return np.stack([[power[:, :count].sum(axis=1) for count in antennas] for power in powers], axis=1)


def fade_ratio(gain, covariance, chance):
    """The share of fades over their Gaussian chance, and its standard error from the replications."""
    ratios = (gain < gain_quantile(covariance, chance)).mean(axis=1) / chance
    return ratios.mean(), stats.sem(ratios)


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
