"""How often ‖h‖² fades deeply, over how often a Gaussian channel of the same covariance does."""

import numpy as np
from scipy import linalg, stats

from simulator.radio.channels.cdl_tables import PROFILES, RAY_OFFSETS
from simulator.radio.receiver import Radio
from tests.helpers import settings_of
from tests.validation.checks import BEARING_DEG, SPEED_M_S, WAVELENGTH_M, receding
from tests.validation.theory import gain_quantile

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
    settings = settings_of(base=keys)
    (receiver,) = settings.receivers
    times_s = np.arange(samples) * STEP_WAVELENGTHS * WAVELENGTH_M / SPEED_M_S
    radios = (Radio(receiver, settings.context(receiver, replication)) for replication in range(replications))
    powers = (np.abs(radio.at(times_s).channel) ** 2 for radio in radios)
    return np.stack([[power[:, :count].sum(axis=1) for count in antennas] for power in powers], axis=1)


def fade_ratio(gain, covariance, chance):
    """The share of fades over their Gaussian chance, and its standard error from the replications."""
    ratios = (gain < gain_quantile(covariance, chance)).mean(axis=1) / chance
    return ratios.mean(), stats.sem(ratios)
