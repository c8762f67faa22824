"""A scenario whose outage is known in closed form at every margin."""

import json

import numpy as np
from scipy import integrate, optimize, special, stats

NMSE, ANTENNAS = 0.1, 8
# One SU at rest in line of sight, with a new noisy report for every sample
LONE = {
    "duration_s": 0.2,
    "noise_power": 0.01,
    "secondary_users": [{"angle_deg": 70, "distance_m": 100, "sinr_target_db": 10}],
    "feedback": {"period_ms": 1, "error": {"model": "gaussian", "nmse_db": 10 * np.log10(NMSE)}},
    "scheduler": {"epoch_ms": 1},
    "precoders": ["mrt"],
}


def lone_outage(margin_db):
    """With ĥ = h + e, the SINR over its target is m |hᴴĥ|² / ‖ĥ‖⁴.

    That is m N u / (u + v)², where u is ĥ's power along h, a noncentral χ² variable, and v is the rest, a gamma one.
    """
    along = stats.ncx2(2, 2 * ANTENNAS / NMSE, scale=NMSE / 2)
    u = np.linspace(*along.ppf([1e-12, 1 - 1e-12]), 4001)
    room = np.maximum(np.sqrt(10 ** (margin_db / 10) * ANTENNAS * u) - u, 0)
    return integrate.simpson(along.pdf(u) * special.gammaincc(ANTENNAS - 1, room / NMSE), x=u)


def lone_least_db(rate):
    """The least margin. The power is in proportion to it."""
    return optimize.brentq(lambda margin_db: lone_outage(margin_db) - rate, 0, 20)


def chosen(row, key="su_margin_db"):
    return json.loads(row.settings)[key]
