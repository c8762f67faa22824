"""Path loss, line of sight and shadowing from 3GPP TR 38.901, Tables 7.4.1-1, 7.4.2-1, 7.5-6 and 7.6.3.1-2."""

import math

import numpy as np

from simulator.core.arrays import Floats
from simulator.core.context import SPEED_OF_LIGHT_M_S
from simulator.core.propagation import Shadowing, Standard

# For each kind of site, in and out of sight: the shadowing's deviation in dB, and its decorrelation distance in metres
_SHADOWING = {"umi": ((4, 10), (7.82, 13)), "uma": ((4, 37), (6, 50)), "indoor_office": ((3, 10), (8.03, 6))}
_ENVIRONMENT_HEIGHT_M = 1.0


def sight_probability(spec: Standard, ground_m: Floats) -> Floats:
    """The macrocell's further factor is 1 for a receiver up to 13 m high, which is all that `Standard` accepts."""
    if spec.model != "indoor_office":
        near = 18 / np.maximum(ground_m, 18)
        return near + (1 - near) * np.exp(-ground_m / (36 if spec.model == "umi" else 63))
    if spec.office == "open":
        chance = np.where(ground_m <= 49, np.exp(-(ground_m - 5) / 70.8), 0.54 * np.exp(-(ground_m - 49) / 211.7))
    else:
        chance = np.where(ground_m < 6.5, np.exp(-(ground_m - 1.2) / 4.7), 0.32 * np.exp(-(ground_m - 6.5) / 32.6))
    return np.minimum(chance, 1.0)


def sight_decorrelation_m(spec: Standard) -> float:
    return 10.0 if spec.model == "indoor_office" else 50.0


def loss_db(spec: Standard, carrier_ghz: float, ground_m: Floats, is_in_sight: bool) -> Floats:
    """Nearer than the standard's range, the loss is that at the range's start. Beyond it, the formulas carry on."""
    high_m, low_m = spec.heights_m
    is_indoor, frequency = spec.model == "indoor_office", math.log10(carrier_ghz)
    ground_m = ground_m if is_indoor else np.maximum(ground_m, spec.range_m[0])
    distance = np.log10(np.maximum(np.hypot(ground_m, high_m - low_m), 1))
    if is_indoor:
        seen, hidden = 32.4 + 17.3 * distance + 20 * frequency, 17.3 + 38.3 * distance + 24.9 * frequency
        return seen if is_in_sight else np.maximum(seen, hidden)
    clearances = (high_m - _ENVIRONMENT_HEIGHT_M) * (low_m - _ENVIRONMENT_HEIGHT_M)
    break_m = 4 * clearances * carrier_ghz * 1e9 / SPEED_OF_LIGHT_M_S
    base, slope = (32.4, 21) if spec.model == "umi" else (28.0, 22)
    beyond = np.maximum(distance - math.log10(math.hypot(break_m, high_m - low_m)), 0)
    seen = base + slope * distance + (40 - slope) * beyond + 20 * frequency
    if spec.model == "umi":
        hidden = 22.4 + 35.3 * distance + 21.3 * frequency - 0.3 * (low_m - 1.5)
    else:
        hidden = 13.54 + 39.08 * distance + 20 * frequency - 0.6 * (low_m - 1.5)
    return np.asarray(seen if is_in_sight else np.maximum(seen, hidden))


def shadowing(spec: Standard, is_in_sight: bool) -> Shadowing:
    sigma_db, decorrelation_m = _SHADOWING[spec.model][not is_in_sight]
    return Shadowing(sigma_db=sigma_db, decorrelation_m=decorrelation_m)
