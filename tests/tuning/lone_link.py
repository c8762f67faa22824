"""One antenna beside a Rayleigh PU, where the most power that protects the PU is known in closed form."""

import numpy as np

LIMIT, SNR = 0.1, 100
FADING_PU = {
    "angle_deg": 40,
    "distance_m": 100,
    "interference_limit": LIMIT,
    "channel": {"model": "rayleigh"},
    "mobility": {"model": "linear", "speed_m_s": 30, "heading_deg": 0},  # so that a run has hundreds of fades
}
ONE_ANTENNA = {
    "duration_s": 1,
    "noise_power": 1 / SNR,
    "transmitter": {"antennas": 1, "max_power": 1},
    "secondary_users": [{"angle_deg": 90, "distance_m": 100}],
    "primary_users": [FADING_PU],
    "feedback": {"period_ms": 50},
    "scheduler": {"epoch_ms": 50},
    "precoders": [{"name": "tests.mac.cells:Matched", "label": "full"}],  # at the cap, whatever the PU reports
}


def shortfall_db(row, rate):
    """Under the most power. The PU's gain is exponential with mean 1, so a power P has exp(−limit / P) violations."""
    return 10 * np.log10(LIMIT / np.log(1 / rate) / row.air_power)
